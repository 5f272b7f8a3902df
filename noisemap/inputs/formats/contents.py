"""Tells whether a file holds a raster or vector data, where an input may be either."""

from contextlib import suppress
from pathlib import Path

from noisemap.core.errors import InputError
from noisemap.inputs.formats.datasets import list_layers
from noisemap.inputs.formats.raster_files import rasters_in
from noisemap.inputs.formats.table_files import TEXT_SUFFIXES


def holds_raster(path: Path) -> bool:
    """Tell whether a file or folder holds a raster and no vector layer.

    Text files do not count, since a table of numbers may well open as a raster.
    """
    if (path.suffix.lower() in TEXT_SUFFIXES and not path.is_dir()) or not rasters_in(path):
        return False
    with suppress(InputError):
        return not list_layers(path)
    return True
