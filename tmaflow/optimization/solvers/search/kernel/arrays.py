"""The kinds of array in the kernel."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Indices = NDArray[np.uint32]
"""Numba spends no step on wrapping these round."""
