"""Tells a population grid from a terrain model among a user's rasters, and proposes it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from rasterio.windows import Window

from noisemap.core.arrays import Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.inputs.formats.raster_files import (
    opened_raster,
    raster_errors,
    rasters_in,
    short_name,
    with_layer,
)
from noisemap.workflows.starter.draft import Draft, Proposal
from noisemap.workflows.starter.terrain import cell_size_m

_PEOPLE = re.compile(
    r"(?<![a-z])(pop|ppp)(?![a-z])|popul|worldpop|[cz]ensus|obs.value|einwohner|bev[oö]e?lk|inwoner|"
    r"ludno|poblac|popolaz|habitant|resident|v[aä]est",
    re.IGNORECASE,
)
_TERRAIN = re.compile(
    r"(?<![a-z])(dem|dtm|dgm|dsm|dom|mnt|nmt)(?![a-z])|srtm|terrain|elevat|\.hgt", re.IGNORECASE
)
# No population grid is finer than this.
_FINEST_CELL_M = 20.0
# From one cell to the next, people change by over this share of their mean. Altitudes change far less.
_ROUGH_SHARE = 0.3
# A raster is judged by so many windows along each side, of this many cells each.
_WINDOWS, _WINDOW_CELLS = 6, 128


def holds_people(path: Path) -> bool:
    """Tell by the name or else by the values whether a raster is a population grid."""
    first = rasters_in(path)[0]
    names = f"{path.name} {short_name(first)}"
    if _PEOPLE.search(names) or _TERRAIN.search(names):
        return not _TERRAIN.search(names)
    with (
        suppress(InputError),
        raster_errors(path.name),
        opened_raster(with_layer(first, None)) as raster,
    ):
        if (
            raster.count != 1
            or raster.transform.is_identity
            or cell_size_m(raster) < _FINEST_CELL_M
        ):
            return False
        starts = [
            np.unique(np.linspace(0, max(size - _WINDOW_CELLS, 0), _WINDOWS).astype(int))
            for size in raster.shape
        ]
        windows = (
            Window(column, row, _WINDOW_CELLS, _WINDOW_CELLS)
            for row in starts[0]
            for column in starts[1]
        )
        return _are_counts(
            [
                raster.read(1, window=own, masked=True).astype(float).filled(np.nan)
                for own in windows
            ]
        )
    return False


def _are_counts(windows: Sequence[Floats]) -> bool:
    values = np.concatenate([window.ravel() for window in windows])
    steps = np.concatenate(
        [np.abs(np.diff(window, axis=axis)).ravel() for window in windows for axis in (0, 1)]
    )
    values, steps = values[np.isfinite(values)], steps[np.isfinite(steps)]
    return bool(len(steps) and values.min() >= 0 and steps.mean() > _ROUGH_SHARE * values.mean())


def propose_population(
    paths: Sequence[Path], draft: Draft, findings: Findings, crs: str | None
) -> None:
    """Propose the finest of the grids, with the others as alternatives. Tiles have one cell size."""
    grids: dict[tuple[float, bool], list[Path]] = {}
    for path in paths:
        with (
            findings.collecting(),
            raster_errors(path.name),
            opened_raster(rasters_in(path)[0]) as raster,
        ):
            grids.setdefault((float(f"{cell_size_m(raster):.3g}"), bool(raster.crs)), []).append(
                path
            )
    comment = "A population grid: its values are read as residents per cell."
    for (_, has_crs), tiles in sorted(grids.items()):
        draft.propose(
            "census",
            Proposal(
                tiles[0], crs=None if has_crs else crs, comments=[comment], more_paths=tiles[1:]
            ),
        )
        findings.assume(
            f"{tiles[0].name} is taken for a population grid, by its name or its values. If it is "
            "terrain, change census to terrain in the project file."
        )
