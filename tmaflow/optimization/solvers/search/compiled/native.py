"""How the search is compiled. It allocates nothing, so no call counts references to its dozens of arrays."""

import hashlib
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tmaflow import compiling

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Indices = NDArray[np.uint32]
"""Numba spends no step on wrapping these round."""

_SOURCES = b"".join(Path(__file__).with_name(name).read_bytes() for name in ("simplex.py", "clauses.py"))
EDITION = np.zeros(0, dtype=[(hashlib.sha256(_SOURCES).hexdigest()[:12], "i1")])
"""Numba's cache does not notice a change to a function in another file. It does notice an argument's type."""


def native(function: compiling.Function) -> compiling.Function:
    return compiling.compiled(function, _nrt=False)


def inner(function: compiling.Function) -> compiling.Function:
    """It is inlined, since a call would copy every array's description."""
    return compiling.inner(function, _nrt=False, forceinline=True)
