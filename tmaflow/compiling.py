"""How functions are compiled by numba."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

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


class _NotCached(Exception):
    pass


def load_cached(function: Any, arguments: tuple[Any, ...]) -> bool:
    """Whether the code for such arguments is at hand, in this process or in numba's cache."""
    thread = threading.get_ident()

    class Refusal(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] is function and threading.get_ident() == thread:
                raise _NotCached

        def on_end(self, ended: Any) -> None:
            pass

    try:
        with event.install_listener("numba:compile", Refusal()):
            function.compile(tuple(map(numba.typeof, arguments)))
    except _NotCached:
        return False
    return True
