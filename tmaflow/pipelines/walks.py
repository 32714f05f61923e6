"""Loops that walk along tracks: compiled by numba, or run as they are while compiling would take longer.

Both ways give the same results. Compiling takes about as long as Python needs for a million fixes.
"""

import threading
from collections.abc import Callable
from dataclasses import make_dataclass
from functools import cache
from typing import Any, cast

import numpy as np
from numba.extending import register_jitable

from tmaflow.compiling import Function, compiled, load_cached

_MOST_FIXES = 400_000
"""That a process lets Python walk with one function, before it compiles that function."""
_MOST_CALLS = 8  # so that a stream of small calls is soon compiled too
_much_is_coming = threading.Event()


def expect(fixes: int) -> None:
    """Say how many fixes are coming, so that the first part of a large input is not left to Python."""
    if fixes > _MOST_FIXES:
        _much_is_coming.set()


def walk_step(function: Function) -> Function:
    """A function that a `walk` calls. It makes no array, so that the compiled code counts no references."""
    register_jitable(_nrt=False, error_model="numpy", no_rewrites=True)(function)
    return function


def walk(function: Function) -> Function:
    """A function whose first argument is a record array of fixes, which it only reads. It makes no array."""
    return cast(Function, Walk(function))


class Walk:
    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self.compiled: Any = compiled(function, _nrt=False, no_rewrites=True)
        self._fixes, self._calls = 0, 0

    def __call__(self, *arguments: Any) -> Any:
        self._fixes, self._calls = self._fixes + len(arguments[0]), self._calls + 1
        is_little = self._fixes <= _MOST_FIXES and self._calls <= _MOST_CALLS
        if is_little and not _much_is_coming.is_set() and not load_cached(self.compiled, arguments):
            return self.interpreted(*arguments)
        return self.compiled(*arguments)

    def interpreted(self, *arguments: Any) -> Any:
        """Records become objects for the call, as Python reads their fields much sooner."""
        given = [_objects(one) if _has_records(one) else one for one in arguments]
        result = self._function(*given)
        for records, objects in zip(arguments[1:], given[1:], strict=True):
            if _has_records(records):
                records[:] = [_values(one) for one in objects]
        return result


def _has_records(argument: Any) -> bool:
    return isinstance(argument, np.ndarray) and argument.dtype.names is not None


@cache
def _class_with(fields: tuple[str, ...]) -> type:
    return make_dataclass("Record", fields, slots=True)


def _objects(records: Any) -> list[Any]:
    names = records.dtype.names
    columns = [
        _objects(records[name]) if _has_records(records[name]) else records[name].tolist() for name in names
    ]
    return list(map(_class_with(names), *columns))


def _values(record: Any) -> Any:
    fields = getattr(record, "__dataclass_fields__", None)
    return tuple(_values(getattr(record, name)) for name in fields) if fields else record
