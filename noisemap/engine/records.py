"""Declares the rows of structured arrays once, for both NumPy and the type checker."""

from typing import Annotated, get_args, get_type_hints

import numpy as np

# Half-size fields, for records that are so many that fetching them from memory takes the time.
Float32 = Annotated[float, "f4"]
Int32 = Annotated[int, "i4"]


def dtype_of(record: type) -> np.dtype[np.void]:
    """Return the dtype with a field for each annotated number of a class."""
    kinds = {float: "f8", int: "i8"}
    hints = get_type_hints(record, include_extras=True)
    return np.dtype(
        [(name, kinds.get(kind) or get_args(kind)[1]) for name, kind in hints.items()], True
    )
