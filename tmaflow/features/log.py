"""What was seen of the traffic, as columns in the order that it became known."""

import numpy as np

from tmaflow.features.tracks import Columns, Floats


class Log:
    """Rows sorted by their `time`. The first `add` names the columns."""

    def __init__(self, life_s: float) -> None:
        self._life_s = life_s
        self._columns: Columns = {}

    def __getitem__(self, name: str) -> Floats:
        return self._columns[name]

    def add(self, rows: Columns) -> None:
        if not self._columns:
            self._columns = {name: np.empty(0) for name in rows}
        if not len(rows["time"]):
            return
        # Only the rows from the earliest new one on can change places.
        settled = np.searchsorted(self["time"], rows["time"].min(), side="right")
        order = np.argsort(np.concatenate([self["time"][settled:], rows["time"]]), kind="stable")
        self._columns = {
            name: np.concatenate([old[:settled], np.concatenate([old[settled:], rows[name]])[order]])
            for name, old in self._columns.items()
        }

    def forget(self, now: float) -> None:
        """Drop the rows that no fix from `now` on looks back to."""
        first = np.searchsorted(self["time"], now - self._life_s)
        self._columns = {name: values[first:] for name, values in self._columns.items()}

    def around(self, times: Floats) -> Columns:
        """The rows that fixes at these times may look back to."""
        first = np.searchsorted(self["time"], times.min(initial=np.inf) - self._life_s)
        end = np.searchsorted(self["time"], times.max(initial=-np.inf), side="right")
        return {name: values[first:end] for name, values in self._columns.items()}
