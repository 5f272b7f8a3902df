"""The level at one point, taken apart."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.indicators import INDICATORS, levels_db
from noisemap.inputs.formats.crs import horizontal, label, reproject
from noisemap.job import Job
from noisemap.pipeline import prepare
from noisemap.project import checked_crs
from noisemap.scene import PERIODS, Receivers

_STRAY_M = 10_000.0


def in_crs_of(job: Job, at: tuple[float, float], crs: str) -> tuple[float, float]:
    try:
        given = horizontal(checked_crs(crs))
    except ValueError as error:
        raise InputError(f"--crs {crs}: {error}.") from None
    x, y = shapely.get_coordinates(reproject(shapely.points([at]), given, job.scene.crs))[0]
    return x, y


def explain(job: Job, x: float, y: float, height_m: float | None, count: int) -> dict[str, Any]:
    """Ready for JSON. A level is None where there is no sound."""
    project, findings, point = job.project, job.findings, shapely.Point(x, y)
    mapped = job.scene.area or (project.grid.bounds and shapely.box(*project.grid.bounds))
    if mapped and not mapped.covers(point):  # Only the sources around the map have been read.
        findings.warn("The point lies outside the map.")
        whole = {
            "inputs": project.inputs.model_copy(update={"area": None}),
            "crs": job.scene.crs.to_string(),
        }
        job = prepare(
            project.model_copy(
                update=whole
                | {
                    "grid": project.grid.model_copy(update={"bounds": None, "enabled": False}),
                    "reportnet": None,
                }
            ),
            Findings(),
        )
    field, shapes = job.emission.field, job.emission.source_shapes
    if not np.isfinite([x, y]).all() or (
        len(shapes) and shapely.distance(point, shapes).min() > field.reach_m + _STRAY_M
    ):
        xmin, ymin, xmax, ymax = shapely.total_bounds([*shapes, None])
        raise InputError(
            f"--at {x:.10g} {y:.10g}: this is nowhere near the sources. Give easting and northing "
            f"in {label(job.scene.crs)}, around {(xmin + xmax) / 2:.0f} {(ymin + ymax) / 2:.0f}."
        )
    height_m = project.grid.height_m if height_m is None else height_m
    receiver = Receivers(np.array([x]), np.array([y]), np.array([height_m]))
    if field.indoors(receiver.x, receiver.y)[0]:
        findings.warn(
            "The point is in a building's footprint. Under the roof it is explained at the nearest "
            "wall; the map shows the quietest cell nearby instead."
        )
    explanation = job.emission.explain(receiver, count)
    parts = explanation.parts[explanation.parts[list(PERIODS)].sum(axis=1) > 0]

    def levels(energies: pd.DataFrame) -> pd.DataFrame:
        values = levels_db(energies[list(PERIODS)].to_numpy(float).T, project.periods.hours)
        return pd.DataFrame(values.T.astype(float), energies.index, list(INDICATORS))

    def by(*keys: str) -> list[dict[str, Any]]:
        table = levels(parts.groupby(list(keys))[list(PERIODS)].sum()).sort_values(
            "lden", ascending=False
        )
        return table.reset_index().rename(columns={"source": "track"}).to_dict("records")

    return _plain(
        {
            "x": x,
            "y": y,
            "height_m": height_m,
            "crs": job.scene.crs.to_string(),
            "method": job.method.title,
            **levels(parts[list(PERIODS)].sum().to_frame().T).iloc[0],
            "by_track": by("source"),
            "by_train": by("train"),
            "by_track_and_train": by("source", "train"),
            "contributions": explanation.details,
        }
    )


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, float | np.floating):
        return round(float(value), 4) + 0.0 if np.isfinite(value) else None
    return value
