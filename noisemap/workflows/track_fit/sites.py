"""Computes each row of measurements as a scene: a straight track, flat ground and a microphone."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Floats
from noisemap.methods.cnossos.catalogue import TrackType
from noisemap.project.model import Project, method_settings
from noisemap.workflows.run import run

# Any projected CRS serves; this is on its central meridian.
_CRS, _ORIGIN = "EPSG:32632", np.array([500_000.0, 5_500_000.0])
# Scenes are computed together, in a square of this many a side, out of each other's reach.
_SIDE = 10
# Half a track is this long, or so many times the farthest microphone's distance.
_HALF_M, _HALF_DISTANCES = 1000.0, 4.0


def energies(rows: pd.DataFrame, project: Project, kind: TrackType) -> Floats:
    """Return the energy that each row adds to its measured level."""
    batches = [rows.iloc[first : first + _SIDE**2] for first in range(0, len(rows), _SIDE**2)]
    return np.concatenate([_of_batch(batch.reset_index(), project, kind) for batch in batches])


def _of_batch(rows: pd.DataFrame, project: Project, kind: TrackType) -> Floats:
    half_m = max(_HALF_M, _HALF_DISTANCES * rows["distance_m"].max())
    ids = np.arange(len(rows))
    middles = _ORIGIN + np.column_stack(np.divmod(ids, _SIDE)) * 2.5 * half_m
    along = np.array([[-half_m, 0], [half_m, 0]])
    tracks = gpd.GeoDataFrame(
        {"id": ids, "track_type": "measured", "rail_height": rows["rail_height"]},
        geometry=shapely.linestrings(middles[:, None] + along),
        crs=_CRS,
    )
    receivers = gpd.GeoDataFrame(
        {"height": rows["height_m"]},
        geometry=shapely.points(middles[:, 0], middles[:, 1] + rows["distance_m"]),
        crs=_CRS,
    )
    # One train in each hour of the day.
    traffic = rows[["train", "speed_kmh", "vehicles", "length_m"]].assign(
        track_id=ids, day=12, evening=0, night=0
    )
    scenes = Project(
        method="cnossos",
        inputs={"tracks": tracks, "traffic": traffic, "receivers": receivers},
        trains=project.trains,
        cnossos=method_settings(project).model_copy(update={"track_types": {"measured": kind}}),
        grid={"enabled": False},
        propagation={
            "ground_factor": project.propagation.ground_factor,
            "max_distance_m": 1.1 * half_m,
            "exact": True,
        },
    )
    levels = run(scenes).receivers
    assert levels is not None
    return 10 ** (levels["lday"].to_numpy(float) / 10) * rows["per_hour"].to_numpy()
