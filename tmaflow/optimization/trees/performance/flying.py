"""How long a path takes, for many paths at once."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from tmaflow.optimization.trees.geometry.grid import Grid
from tmaflow.optimization.trees.performance.descents import Descent
from tmaflow.optimization.trees.performance.profiles import Profiles
from tmaflow.optimization.trees.performance.wind import Wind

STEPS = ((0, 1), (1, 1), (1, 0), (1, -1), (0, -1), (-1, -1), (-1, 0), (-1, 1))
"""The eight headings, clockwise from the grid's up, as steps in column and row."""

NO_HEADING = len(STEPS)

_CELLS = np.array([*np.hypot(*np.transpose(STEPS)), 0.0])
_SAMPLES_NM = np.concatenate([np.arange(0, 300, 0.1), np.geomspace(300, 1e6, 50)])


@dataclass(frozen=True)
class Flying:
    """A descent is flown in the moving air, so its speed and height follow from the time still to go."""

    grid: Grid
    profiles: Profiles
    wind: Wind
    _tables: dict[tuple[str, float], NDArray[np.float64]] = field(default_factory=dict, init=False)

    def seconds_to_go(self, profile: str, headings: NDArray[np.intp]) -> NDArray[np.float64]:
        """A row of `headings` is a path's edges from the runway back, padded with NO_HEADING.

        The same row of the result is the time to the runway from each node, the runway first.
        """
        edges_nm = _CELLS[headings] * self.grid.cell_nm
        descents = self.profiles.descents(profile)
        lengths_nm = np.array(list(descents))
        nearest = np.abs(edges_nm.sum(axis=1, keepdims=True).round(6) - lengths_nm).argmin(axis=1)
        seconds = np.zeros((len(headings), headings.shape[1] + 1))
        for index, (length_nm, descent) in enumerate(descents.items()):
            if (profile, length_nm) not in self._tables:
                self._tables[profile, length_nm] = self._table(descent)
            times, *grounds_nm = self._tables[profile, length_nm]
            paths = np.flatnonzero(nearest == index)
            for edge in range(headings.shape[1]):
                to_go_s, flown = seconds[paths, edge], headings[paths, edge]
                for heading in np.unique(flown[flown != NO_HEADING]):
                    along, ground_nm = flown == heading, grounds_nm[heading]
                    reached_nm = np.interp(to_go_s[along], times, ground_nm) + edges_nm[paths[along], edge]
                    to_go_s[along] = np.interp(reached_nm, ground_nm, times)
                seconds[paths, edge + 1] = to_go_s
        return seconds

    def _table(self, descent: Descent) -> NDArray[np.float64]:
        """A row of times to go, then for each heading the ground that would be covered in that time."""
        middles_nm = (_SAMPLES_NM[1:] + _SAMPLES_NM[:-1]) / 2
        speed_kt = np.interp(middles_nm, descent.to_go_nm, descent.speed_kt)
        height_ft = np.interp(middles_nm, descent.to_go_nm, descent.height_ft)
        hours = np.diff(_SAMPLES_NM) / speed_kt
        courses = (self.grid.up_deg + 45 * heading for heading in range(len(STEPS)))
        grounds_nm = [hours * self.wind.ground_speed_kt(course, speed_kt, height_ft) for course in courses]
        return np.pad(np.cumsum([3600 * hours, *grounds_nm], axis=1), ((0, 0), (1, 0)))
