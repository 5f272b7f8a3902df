"""Turns an OpenStreetMap extract into the layers of a project."""

from pathlib import Path

from pyproj import CRS

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.inputs.formats.crs import WGS84, working_crs
from noisemap.workflows.starter.draft import DATA_NAME, Draft, Proposal
from noisemap.workflows.starter.osm import basemap, buildings, railway, surroundings
from noisemap.workflows.starter.osm.extract import opened_extract, tag

CREDIT = "© OpenStreetMap contributors, ODbL"
# An extract with this much track and fewer buildings than kilometres was made without them.
_NETWORK_KM = 20.0


def convert(path: Path, draft: Draft, findings: Findings, crs: CRS | None) -> None:
    """Add the layers that the user's other files do not supply."""
    with opened_extract(path, findings) as extract:
        lines = extract.read("lines", f"{railway.LINES} OR {surroundings.LINES} OR {basemap.LINES}")
        is_track = lines["railway"].isin(railway.KINDS)
        if is_track.any():
            lon_lat = tuple(lines[is_track].total_bounds)
        elif "tracks" in draft.inputs and len(every_line := extract.read("lines")):
            lon_lat = tuple(every_line.total_bounds)
        else:
            raise InputError(
                f"{path.name}: it has no railway or tram line. Use an extract that does."
            )
        crs = working_crs(crs.to_string() if crs else None, WGS84, lon_lat, Findings())
        lines = lines.to_crs(crs)
        points = extract.read("points", "other_tags IS NOT NULL").to_crs(crs)
        areas = extract.read_areas(crs)

    stations = railway.stations(points, areas)
    is_barrier = ~is_track & tag(lines, "barrier").isin(surroundings.KINDS)
    makers = {
        "tracks": lambda: railway.tracks(extract, lines[is_track], points),
        "switches": lambda: railway.switches(extract, points, lines[is_track]),
        "stations": lambda: stations,
        "buildings": lambda: buildings.buildings(extract, areas, points, lines),
        "barriers": lambda: surroundings.barriers(extract, lines[is_barrier]),
        "forbidden": lambda: railway.crossings_and_platforms(lines, points, areas),
        "ground": lambda: surroundings.ground(extract, areas),
    }
    if "tracks" in draft.inputs:
        del makers["switches"]  # They would not lie on the user's own tracks.
    layers = {key: make() for key, make in makers.items() if key not in draft.inputs}
    track_km = lines[is_track].length.sum() / 1000
    if track_km > _NETWORK_KM and 0 < len(layers.get("buildings", ())) < track_km:
        findings.warn(
            f"{path.name}: with {len(layers.pop('buildings'))} buildings along {track_km:,.0f} km of "
            "track, it was made without the town's houses, so those are left out. For screening and "
            "people, use a whole extract or add your own buildings."
        )
    for key, layer in layers.items():
        if len(layer):
            draft.add_layer(key, layer, credit=CREDIT)
    if background := basemap.layers(lines, areas, points, stations):
        draft.layers |= background
        draft.credits |= dict.fromkeys(background, CREDIT)
        draft.propose("basemap", Proposal(Path(DATA_NAME)))
