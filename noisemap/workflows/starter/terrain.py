"""Proposes the terrain from the rasters among a user's files."""

from collections.abc import Sequence
from pathlib import Path

import rasterio

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.inputs.formats.raster_files import (
    opened_raster,
    raster_errors,
    rasters_in,
    with_layer,
)
from noisemap.inputs.terrain.mosaic import require_altitudes
from noisemap.workflows.starter.draft import Draft, Proposal

_M_PER_DEGREE = 111_000


def cell_size_m(raster: rasterio.DatasetReader) -> float:
    return raster.res[0] * (_M_PER_DEGREE if raster.crs and raster.crs.is_geographic else 1)


def propose_terrain(
    paths: Sequence[Path], draft: Draft, findings: Findings, crs: str | None
) -> None:
    """Propose the finest terrain model among the rasters, with the others as alternatives.

    Rasters with the same cell size and CRS are taken for tiles of one model.
    """
    models: dict[tuple[float, str], list[Path]] = {}
    for path in paths:
        try:
            with (
                raster_errors(path.name),
                opened_raster(with_layer(rasters_in(path)[0], None)) as raster,
            ):
                require_altitudes(raster, path.name)
                if raster.dtypes[0] == "uint8":
                    raise InputError(
                        f"{path.name}: its values are bytes, as in a picture or a shaded relief."
                    )
                cell_m = cell_size_m(raster)
                models.setdefault((float(f"{cell_m:.3g}"), str(raster.crs or "")), []).append(path)
        except InputError as error:
            findings.warn(f"{error} It is not used.")
    for (_, own_crs), tiles in sorted(models.items()):
        draft.propose(
            "terrain", Proposal(tiles[0], crs=None if own_crs else crs, more_paths=tiles[1:])
        )
