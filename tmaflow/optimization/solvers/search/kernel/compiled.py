"""The kernel as numba compiles it."""

from inspect import getmembers, isfunction
from typing import Any

import numpy as np
from numba.extending import register_jitable

from tmaflow.compiling import compiled
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.linear import LinearModel
from tmaflow.optimization.solvers.search.kernel import clauses, simplex
from tmaflow.optimization.solvers.search.kernel import search as source
from tmaflow.optimization.solvers.search.prover import Prover

# A call would count references to dozens of arrays and copy their descriptions, so neither is done.
for module in (simplex, clauses, source):
    for _, function in getmembers(module, isfunction):
        if function.__module__ == module.__name__:
            register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function)

search = compiled(source.search, _nrt=False)
backtrack = compiled(source.backtrack, _nrt=False)
keep_clauses = compiled(source.keep_clauses, _nrt=False)


def examples() -> dict[Any, tuple[Any, ...]]:
    arrays, ints = Prover(LinearModel(), Budget(), 1.0).arrays, np.zeros(0, np.int32)
    return {backtrack: (*arrays, 0), keep_clauses: (*arrays[3:], ints), search: (*arrays, 0.0, ints, 0)}
