"""Which files a run writes, and writing them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyogrio.errors import DataLayerError, DataSourceError
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from noisemap.assess.indicators import INDICATORS
from noisemap.errors import NoisemapError
from noisemap.job import Job
from noisemap.outputs.folder import ResultFolder
from noisemap.outputs.geopackage import write_geopackage
from noisemap.outputs.rasters import write_raster
from noisemap.outputs.record import files_of
from noisemap.project import named_inputs
from noisemap.propagation import Progress, in_threads
from noisemap.result import Result

GEOPACKAGE_NAME = "noisemap.gpkg"


@contextmanager
def staging_folder(job: Job, out: Path) -> Iterator[Path]:
    """Where to write. The files reach ``out`` together, when the block ends without error."""
    names = [GEOPACKAGE_NAME, *(f"{name}.tif" for name in INDICATORS if job.grid)]
    inputs = [file for source in named_inputs(job.project).values() for file in files_of(source)]
    if job.project._file:
        inputs.append(job.project._file)
    try:
        with ResultFolder(out, names, inputs).replacing() as folder:
            yield folder
    except (OSError, RasterioError, CPLE_BaseError, DataSourceError, DataLayerError) as error:
        raise NoisemapError(
            f"{out}: the results could not be written ({error}). Check the free space and your "
            "access rights. Any earlier results there are unchanged."
        ) from error


def write_files(folder: Path, result: Result, threads: int, progress: Progress) -> None:
    def write(name: str) -> None:
        if name == GEOPACKAGE_NAME:
            write_geopackage(folder / name, result._layers)
        elif result._store:
            write_raster(folder / f"{name}.tif", result._store, INDICATORS.index(name), result.crs)

    names = [GEOPACKAGE_NAME, *INDICATORS]
    for done, _ in enumerate(in_threads(write, names, threads), 1):
        progress("Writing", done, len(names))
