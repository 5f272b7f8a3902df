"""Takes the level at one point apart."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.indicators import INDICATORS, levels_db
from noisemap.inputs.formats.crs import horizontal, label, reproject
from noisemap.job.model import Job
from noisemap.methods.base import Method
from noisemap.methods.peaks.histories import histories
from noisemap.outputs.folder import Record
from noisemap.outputs.result import PathLike
from noisemap.outputs.summary import Summarised, Summary, TextTable
from noisemap.pipeline import prepare
from noisemap.project.inputs import checked_crs
from noisemap.project.model import Project
from noisemap.scene.columns import PERIODS
from noisemap.scene.model import Receivers
from noisemap.workflows.launch import later_messages, load_job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STRAY_M = 10_000.0
_ROWS_SHOWN = 10
# At four points in Porto, the tracks that brought less were up to 15 dB off, and the others 2.5 dB.
_SURE_SHARE = 0.02
_SHOWN_UNDER_PEAK_DB, _TIMES_SHOWN = 30.0, 400


class Explanation(Summarised):
    """Holds the level at one point, taken apart. ``explain`` makes one.

    Levels are in dB(A), and NaN where no source is in reach. ``record`` is what ``--json`` prints.
    """

    def __init__(self, record: Record, warnings: list[str], method: Method) -> None:
        self.record, self._warnings = record, warnings
        self.lday, self.levening, self.lnight, self.lden = np.array(
            [record[name] for name in INDICATORS], float
        ).tolist()
        self._title, self._has_paths = method.title, method.obstacles

    @property
    def warnings(self) -> list[str]:
        return self._warnings

    @property
    def parts(self) -> pd.DataFrame:
        """This table has the levels of each track and train type, and its share of Lden energy."""
        parts = pd.DataFrame(
            self.record["by_track_and_train"], columns=["track", "train", *INDICATORS]
        ).rename(columns={"track": "track_id"})
        parts = parts.astype(dict.fromkeys(INDICATORS, float))
        return parts.assign(share=10 ** ((parts["lden"] - self.lden) / 10))

    def plot(self) -> "Figure":
        """Draw the cross-section of each main path, and return the figure.

        With peaks, the level over time of the loudest trains comes first.
        """
        from noisemap.outputs.documents.plots import plot_explanation

        if not (self._has_paths or "pass_bys" in self.record):
            raise InputError(
                f"{self._title} traces no paths to draw. Choose the method cnossos, or set "
                "enabled = true under [peaks] to draw the pass-bys."
            )
        return plot_explanation(self.record, self._has_paths)

    def _summary(self) -> Summary:
        found = self.record
        title = (
            f"{found['method']} at {found['x']:.10g}, {found['y']:.10g} ({found['crs']}), "
            f"{found['height_m']:g} m high"
        )
        if found["lden"] is None:
            return [[title], ["No source is within reach."]]
        blocks: Summary = [[title], TextTable(_shares(found), 1)]
        if found.get("pass_bys"):
            blocks += [
                TextTable(_pass_by_rows(found), 1),
                [f"{found['night_events']:.1f} trains a night are over {found['above_db']:g} dB."],
            ]
        for detail in found["contributions"]:
            rows = [[name, *_figures(values)] for name, values in detail["rows"].items()]
            blocks += [[detail["title"]], TextTable([["dB", *detail["columns"]], *rows], 1)]
        return blocks


def explain(
    project: Project | PathLike,
    x: float,
    y: float,
    *,
    height_m: float | None = None,
    crs: str | None = None,
    method: str | None = None,
    top: int = 3,
    progress: bool = False,
) -> Explanation:
    """Take the level at one point apart, by track, train type and attenuation term.

    The point is in the run's CRS, or in ``crs``, and by default at the grid's height. ``top`` says
    how many contributions are given in detail. ``progress=True`` prints the warnings to standard
    error. Raises InputError with every fault.
    """
    if height_m is not None and not 0 <= height_m <= 1000:
        raise InputError(f"height_m = {height_m:g}: give a height from 0 to 1000 m.")
    if top < 1:
        raise InputError(f"top = {top}: give 1 or more.")
    job = load_job(project, method, progress)
    with later_messages(job.findings, progress, "'noisemap check'"):
        x, y = _in_crs_of(job, (x, y), crs) if crs else (float(x), float(y))
        record = _taken_apart(job, x, y, height_m, top)
    return Explanation(record, job.findings.warnings, job.method)


def _figures(values: Iterable[float | None]) -> list[str]:
    return ["-" if value is None else f"{value:.1f}" for value in values]


def _shares(found: Record) -> list[list[str]]:
    """Return the rows for the whole level, and for the loudest train types and tracks."""
    rows = [
        ["dB(A)", *map(str.capitalize, INDICATORS), "Share"],
        ["All", *_figures(map(found.get, INDICATORS)), "100%"],
    ]
    for key in ("train", "track"):
        parts = found[f"by_{key}"]
        shares = [10 ** ((part["lden"] - found["lden"]) / 10) for part in parts]
        for part, share in zip(parts[:_ROWS_SHOWN], shares, strict=False):
            rows.append(
                [
                    f"{key.capitalize()} {part[key]}",
                    *_figures(map(part.get, INDICATORS)),
                    f"{share:.0%}",
                ]
            )
        if rest := shares[_ROWS_SHOWN:]:
            rows.append([f"{len(rest)} more", *[""] * len(INDICATORS), f"{sum(rest):.0%}"])
    return rows


def _pass_by_rows(found: Record) -> list[list[str]]:
    return [
        ["Loudest pass-bys, dB(A)", "Lmax", "LAE", "Trains"],
        *(
            [
                f"{one['train']} on track {one['track']}, {one['period']}",
                *_figures(map(one.get, ("lmax", "lae", "trains"))),
            ]
            for one in found["pass_bys"]
        ),
    ]


def _in_crs_of(job: Job, at: tuple[float, float], crs: str) -> tuple[float, float]:
    try:
        given = horizontal(checked_crs(crs))
    except ValueError as error:
        raise InputError(f"--crs {crs}: {error}.") from None
    x, y = shapely.get_coordinates(reproject(shapely.points([at]), given, job.scene.crs))[0]
    return x, y


def _taken_apart(job: Job, x: float, y: float, height_m: float | None, count: int) -> Record:
    """Return the record of a point's level, ready for JSON. A level is None without sound."""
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
    by_source = parts.groupby("source")[list(PERIODS)].sum().sum(axis=1)
    is_sampled = job.method.obstacles and not project.propagation.exact and len(job.scene.flows)
    if is_sampled and (by_source < _SURE_SHARE * by_source.sum()).any():
        findings.warn(
            f"A track that brings under {_SURE_SHARE:.0%} of the sound is heard by only a few sampled "
            "paths, so its own levels can be over 10 dB off. For those, set exact = true under "
            "[propagation]."
        )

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
            **_pass_bys(job, receiver, count),
        }
    )


def _pass_bys(job: Job, receiver: Receivers, count: int) -> Record:
    """Return the peaks and the loudest pass-bys, with the loudest of each train type first."""
    if not job.peak_field:
        return {}
    found, tracks = histories(job.peak_field, receiver), job.scene.tracks
    at_night = [one for one in found if one.period == "night"]
    types = [one.train for one in found]
    shown = sorted(range(len(found)), key=lambda row: types.index(types[row]) < row)[:count]
    rows = []
    for one in (found[row] for row in sorted(shown)):
        near = shapely.distance(
            shapely.Point(one.x, one.y), tracks.clean["source_lines"].to_numpy(object)
        )
        first, last = np.flatnonzero(one.levels_db > one.peak_db - _SHOWN_UNDER_PEAK_DB)[[0, -1]]
        kept = np.union1d(
            np.linspace(first, last, _TIMES_SHOWN).round().astype(int), one.levels_db.argmax()
        )
        rows.append(
            {
                "train": one.train,
                "track": tracks.clean["id"].iloc[np.nanargmin(near)],
                "period": one.period,
                "trains": one.trains,
                "lmax": one.peak_db,
                "lae": one.exposure_db,
                "times_s": one.times_s[kept],
                "levels_db": one.levels_db[kept],
            }
        )
    return {
        "lmax": found[0].peak_db if found else None,
        "lmax_night": at_night[0].peak_db if at_night else None,
        "night_events": float(
            sum(one.trains for one in at_night if one.peak_db > job.peak_field.above_db)
        ),
        "above_db": job.peak_field.above_db,
        "pass_bys": rows,
    }


def _plain(value: Any) -> Any:
    """Turn arrays into lists and round floats for JSON, with None for what is not finite."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, float | np.floating):
        return round(float(value), 4) + 0.0 if np.isfinite(value) else None
    return value
