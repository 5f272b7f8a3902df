"""Rows of structured arrays, declared once for both NumPy and the type checker."""

from typing import get_type_hints

import numpy as np


def dtype_of(record: type) -> np.dtype:
    """The dtype with a field for each annotated `float` or `int` of a class."""
    kinds = {float: "f8", int: "i8"}
    return np.dtype([(name, kinds[kind]) for name, kind in get_type_hints(record).items()], True)
