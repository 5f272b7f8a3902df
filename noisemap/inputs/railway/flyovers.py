"""Finds the bridges that cross another railway without room for a train under them."""

import numpy as np
import shapely

from noisemap.core.arrays import Floats, Rows
from noisemap.core.findings import Findings, counted, listing
from noisemap.core.geometry import POINTS, Shapes, only, simple_parts
from noisemap.scene.model import Layer

# A train, and the deck above it, need more than this between the two rails.
_LEAST_CLEARANCE_M = 4.0
# Tracks that cross this near the end of one of them meet at a switch.
_AT_END_M = 1.0
# The tracks of one flyover lie this near each other.
_ONE_PLACE_M = 50.0


def report_flyovers(
    tracks: Layer, with_trains: Rows, has_terrain: bool, findings: Findings
) -> None:
    """Warn where a bridge with trains crosses an open track at nearly the same height."""
    clean, shapes = tracks.clean, tracks.shapes
    is_bridge, is_open = clean["bridge"].to_numpy(bool), ~clean["tunnel"].to_numpy(bool)
    bridges = only(shapes, is_bridge & is_open & np.isin(np.arange(len(shapes)), with_trains))
    upper, lower = shapely.STRtree(only(shapes, ~is_bridge & is_open)).query(bridges, "crosses")
    places, pair = simple_parts(
        shapely.force_2d(shapely.intersection(shapes[upper], shapes[lower]))
    )
    upper, lower = upper[pair], lower[pair]
    is_crossing = shapely.get_dimensions(places) == POINTS
    for rows in (upper, lower):
        is_crossing &= ~shapely.dwithin(places, shapely.boundary(shapes[rows]), _AT_END_M)
    places, upper, lower = places[is_crossing], upper[is_crossing], lower[is_crossing]
    clear_m = _rail_z(tracks, upper, places, has_terrain) - _rail_z(
        tracks, lower, places, has_terrain
    )
    low = np.flatnonzero(clear_m < _LEAST_CLEARANCE_M)
    if not len(low):
        return
    one, other = shapely.STRtree(places[low]).query(places[low], "dwithin", _ONE_PLACE_M)
    low, ids = np.delete(low, one[one > other]), clean["id"].to_numpy()
    text = (
        f"A bridge crosses another railway with under {_LEAST_CLEARANCE_M:g} m between the rails, at "
        f"{counted(len(low), 'place')} (tracks {listing(ids[upper[low]])}). One of the two is at the "
        "wrong height, so its sound carries too far or not far enough."
    )
    if has_terrain:
        details = (
            f"Track {ids[upper[k]]} is {clear_m[k]:.1f} m above track {ids[lower[k]]}" for k in low
        )
        remedy = "Give the tracks a Z, or use terrain that shows the embankments."
        findings.doubt("flyover without clearance", f"{text} {remedy}", places[low], details)
    else:
        # On flat ground every bridge is too low, so no one place is in doubt.
        findings.warn(f"{text} Give terrain, or a rail_height for each bridge and its ramps.")


def _rail_z(tracks: Layer, rows: Rows, places: Shapes, has_terrain: bool) -> Floats:
    if not has_terrain:
        return tracks.clean["rail_height"].to_numpy(float)[rows]
    lines = tracks.shapes[rows]
    return shapely.get_z(
        shapely.line_interpolate_point(lines, shapely.line_locate_point(lines, places))
    )
