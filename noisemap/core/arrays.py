"""These types say what an array holds."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
# Positions in another array or in a table.
Rows = NDArray[np.intp]
# A structured array. The kernels read each of its rows as one of the engine's record classes.
Records = NDArray[np.void]
