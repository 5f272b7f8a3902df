"""Finds the lines beside the railway on which there is room for a barrier."""

import numpy as np
import shapely

from noisemap.core.geometry import LINES, POINTS, Shapes, loose_ends, simple_parts
from noisemap.inputs.opened import OpenedInputs
from noisemap.inputs.railway.tracks import in_a_street
from noisemap.job.model import Job
from noisemap.methods.cnossos.decks import half_widths_m
from noisemap.scene.basemap import Basemap

# Tracks with less than this between their barriers' lines are one railway, with no barrier between.
_SAME_RAILWAY_M = 20.0
_FROM_WALLS_M, _FROM_BARRIERS_M, _FROM_CROSSINGS_M, _AROUND_POINTS_M = 1.0, 3.0, 5.0, 8.0
_DETAIL_M = 0.1
# A base map has only the centre lines of roads and rivers, so these are half their usual widths.
_FROM_BASEMAP_M = {"main_road": 5.0, "road": 3.0, "river": 3.0, "water": _DETAIL_M}
# Farther than this from a track with trains, or from the homes, a barrier is of no use.
_FROM_TRAINS_M, _FROM_HOMES_M = 80.0, 800.0


def forbidden_zone(opened: OpenedInputs) -> shapely.Geometry:
    if "forbidden" not in opened.inputs:
        return shapely.Polygon()
    shapes = opened.open("forbidden").read(opened.crs, ()).shapes
    margin_m = np.where(shapely.get_dimensions(shapes) == POINTS, _AROUND_POINTS_M, _DETAIL_M)
    margin_m[shapely.get_dimensions(shapes) == LINES] = _FROM_CROSSINGS_M
    return shapely.union_all(shapely.buffer(shapely.make_valid(shapes), margin_m))


def free_lines(job: Job, homes: Shapes, forbidden: shapely.Geometry) -> Shapes:
    """Return the lines where a barrier can stand: the railway's outline, less all in the way."""
    scene, distance_m = job.scene, job.project.plan.barrier_distance_m
    tracks = scene.tracks.clean
    lines = shapely.force_2d(scene.tracks.shapes)
    is_open = ~tracks["tunnel"].to_numpy(bool) & ~shapely.is_missing(lines)
    half_m = distance_m + tracks["spread_m"].to_numpy(float) / 2
    # On a bridge, a barrier stands no farther out than the edge of the deck.
    on_bridge, in_street = is_open & tracks["bridge"].to_numpy(bool), is_open & in_a_street(tracks)
    deck_m = half_widths_m(tracks["deck_width"].to_numpy(float), tracks["spread_m"].to_numpy(float))
    half_m[on_bridge] = np.minimum(half_m, deck_m)[on_bridge]
    is_fenced = is_open & ~in_street
    railway = shapely.union_all(shapely.buffer(lines[is_fenced], half_m[is_fenced], quad_segs=4))
    railway = railway.buffer(_SAME_RAILWAY_M / 2, quad_segs=4).buffer(
        -_SAME_RAILWAY_M / 2, quad_segs=4
    )
    outline = railway.simplify(_DETAIL_M).boundary or shapely.LineString()
    squares = np.unique(np.round(shapely.get_coordinates(homes) / 200), axis=0) * 200
    outline &= shapely.union_all(
        shapely.buffer(shapely.points(squares), _FROM_HOMES_M, quad_segs=3)
    )
    outline &= shapely.union_all(
        shapely.buffer(lines[job.emission.is_sounding], _FROM_TRAINS_M, quad_segs=2)
    )

    merged = shapely.line_merge(shapely.union_all(lines[is_open]))
    ends = loose_ends(shapely.get_parts(merged), 1.0)[0]
    at_crossing = is_open & tracks["crossing"].to_numpy(bool)
    decks = shapely.union_all(
        shapely.buffer(lines[on_bridge], half_m[on_bridge] + _FROM_WALLS_M, cap_style="flat")
    )
    in_the_way = [
        forbidden,
        *shapely.buffer(lines[in_street], half_m[in_street] + _FROM_CROSSINGS_M),
        # A barrier on a bridge passes over roads and rivers.
        *shapely.difference(_roads_and_water(scene.basemap, outline), decks),
        # The outline runs round the end of a track, and so across where the line would go on.
        *shapely.buffer(ends, half_m[is_open].max(initial=0) + 0.5),
        *shapely.buffer(lines[at_crossing], half_m[at_crossing] + _FROM_CROSSINGS_M),
    ]
    for layer, margin_m in (
        (scene.footprints or scene.buildings, _FROM_WALLS_M),
        (scene.barriers, _FROM_BARRIERS_M),
    ):
        if layer:
            near = shapely.STRtree(layer.shapes).query(outline, "dwithin", margin_m)
            in_the_way += list(shapely.buffer(layer.shapes[near], margin_m))
    parts = simple_parts(np.array([shapely.line_merge(outline - shapely.union_all(in_the_way))]))[0]
    return shapely.normalize(
        parts[shapely.length(parts) >= max(job.project.plan.shortest_barrier_m, 1.0)]
    )


def _roads_and_water(basemap: Basemap, outline: shapely.Geometry) -> Shapes:
    """Return the ground that the base map's roads and water take up along the outline."""
    if basemap.features is None:
        return np.empty(0, object)
    margins_m = basemap.features["kind"].map(_FROM_BASEMAP_M).to_numpy(float)
    shapes, margins_m = (
        values[np.isfinite(margins_m)]
        for values in (basemap.features.geometry.to_numpy(), margins_m)
    )
    shapely.prepare(outline)
    is_near = shapely.dwithin(outline, shapes, margins_m)
    return shapely.buffer(shapely.make_valid(shapes[is_near]), margins_m[is_near])
