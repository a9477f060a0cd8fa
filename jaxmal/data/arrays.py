"""Type aliases for the NumPy arrays that the reader uses."""

import numpy as np
from numpy.typing import NDArray

Dates = NDArray[np.datetime64]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
