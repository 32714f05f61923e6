"""How functions are compiled by numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """A function for Python to call. It is compiled on first use, and kept for later runs."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))
    except RuntimeError:  # nowhere to keep it
        return cast(Function, numba.njit(nogil=True, error_model="numpy", **options)(function))


def inner(function: Function, **options: Any) -> Function:
    """A function that only compiled ones call. With no wrappers for Python and C, it compiles sooner."""
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))
