"""The kinds of array that the reader passes about."""

import numpy as np
from numpy.typing import NDArray

Dates = NDArray[np.datetime64]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
