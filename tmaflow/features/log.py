"""What was seen of the traffic, as columns in the order that it became known."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from tmaflow.features.tracks import Columns, Floats

_Derived = TypeVar("_Derived")
_FORGETTING_STEP_S = 600


class Log:
    """Rows sorted by their `time`. The first `add` names the columns."""

    def __init__(self, life_s: float) -> None:
        self._life_s = life_s
        self._columns: Columns = {}
        self._derived: Any = None

    def __getitem__(self, name: str) -> Floats:
        return self._columns[name]

    def add(self, rows: Columns) -> None:
        if not self._columns:
            self._columns = {name: np.empty(0) for name in rows}
        if not len(rows["time"]):
            return
        self._derived = None
        # Only the rows from the earliest new one on can change places.
        settled = np.searchsorted(self["time"], rows["time"].min(), side="right")
        order = np.argsort(np.concatenate([self["time"][settled:], rows["time"]]), kind="stable")
        self._columns = {
            name: np.concatenate([old[:settled], np.concatenate([old[settled:], rows[name]])[order]])
            for name, old in self._columns.items()
        }

    def forget(self, now: float) -> None:
        """Drop the rows that no fix from `now` on looks back to."""
        if not len(self["time"]) or self["time"][0] > now - self._life_s - _FORGETTING_STEP_S:
            return
        first, self._derived = np.searchsorted(self["time"], now - self._life_s), None
        self._columns = {name: values[first:] for name, values in self._columns.items()}

    def derived(self, work_out: Callable[[Columns], _Derived]) -> _Derived:
        """The one thing that its reader makes of all the rows, kept until they change."""
        if self._derived is None:
            self._derived = work_out(self._columns)
        return cast(_Derived, self._derived)

    def around(self, times: Floats) -> Columns:
        """The rows that fixes at these times may look back to."""
        first = np.searchsorted(self["time"], times.min(initial=np.inf) - self._life_s)
        end = np.searchsorted(self["time"], times.max(initial=-np.inf), side="right")
        return {name: values[first:end] for name, values in self._columns.items()}
