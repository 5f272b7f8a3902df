"""Reads the traffic that is given from place to place, and the network that it runs on.

That traffic comes from services and timetables.
"""

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.core.findings import MINOR
from noisemap.core.geometry import LINES, POINTS, POLYGONS, grown
from noisemap.inputs.formats.layers import GeoDataset
from noisemap.inputs.gtfs.timetable import read_timetables
from noisemap.inputs.opened import OpenedInputs
from noisemap.inputs.railway.services import read_services
from noisemap.inputs.railway.traffic import with_usual_sizes
from noisemap.inputs.routing.lines import Lines, lines_of, unknown_words

# A timetable's trains are followed over this much of the network around the map.
_AROUND_M = 30_000.0


def read_routed(opened: OpenedInputs, region: shapely.Geometry | None) -> pd.DataFrame:
    """Return the passages, by `number`, `from_m` and `to_m`, with the columns of traffic."""
    project, findings, frames = opened.project, opened.findings, []
    if source := project.inputs.services:
        with findings.collecting():
            stations = opened.read("stations", read_stations)
            none = pd.DataFrame({"name": [], "x": [], "y": []}).astype({"name": object})
            frames.append(
                read_services(
                    source,
                    project,
                    _lines(opened, None),
                    none if stations is None else stations,
                    findings,
                )
            )
    if source := project.inputs.timetable:
        with findings.collecting():
            lines = _lines(opened, region and shapely.box(*grown(region.bounds, _AROUND_M)))
            if len(lines.shapes):
                counts = read_timetables(source, project, lines, opened.crs, findings)
                frames.append(
                    with_usual_sizes(counts, project, findings) if len(counts) else counts
                )
    return pd.concat(
        [frame for frame in frames if len(frame)] or [pd.DataFrame()], ignore_index=True
    )


def _lines(opened: OpenedInputs, region: shapely.Geometry | None) -> Lines:
    features = opened.layers["tracks"].quietly().read(opened.crs, (LINES,), region)
    for warning in unknown_words(features):
        opened.findings.warn(warning, MINOR)
    return lines_of(features.shapes, features.values, features.table.frame.index.to_numpy())


def read_stations(layer: GeoDataset, crs: CRS) -> pd.DataFrame:
    features = layer.read(crs, (POINTS, POLYGONS))
    points, row = shapely.get_coordinates(shapely.centroid(features.shapes), return_index=True)
    stations = pd.DataFrame(points, columns=["x", "y"]).assign(
        name=np.asarray(features.values["name"], object)[row]
    )
    return stations[stations["name"] != ""]
