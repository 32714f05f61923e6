"""Timetables that have been tried. Many trees pose the same timing, or a harder one than has failed."""

from collections import defaultdict

from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.trees.timetable.orders import OutOfEffort, find_landings
from tmaflow.optimization.trees.timetable.queues import Landings, Timing
from tmaflow.optimization.trees.timetable.runway import Stream
from tmaflow.optimization.trees.timetable.slots import assign_slots

# The dead ends that a search may meet: when it only prunes, and before the MILP takes over.
_EFFORT_TO_PRUNE = 300
_EFFORT = 20_000


class TimetableCache:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._known: dict[Timing, Landings | None] = {}
        self._undecided: set[Timing] = set()
        self._failed: dict[tuple[Stream, ...], list[Timing]] = defaultdict(list)

    def landings(self, timing: Timing) -> Landings | None:
        """None only if there is no timetable."""
        try:
            return self._searched(timing, _EFFORT)
        except OutOfEffort:
            return self._noted(timing, assign_slots(timing, self._budget))

    def rules_out(self, timing: Timing) -> bool:
        """Whether a short search proves that there is no timetable."""
        if timing in self._undecided:
            return False
        try:
            return self._searched(timing, _EFFORT_TO_PRUNE) is None
        except OutOfEffort:
            self._undecided.add(timing)
            return False

    def _searched(self, timing: Timing, effort: int) -> Landings | None:
        if timing in self._known:
            return self._known[timing]
        if self._budget.spent:
            raise OutOfTime
        if any(map(timing.harder_than, self._failed.get(timing.streams, ()))):
            self._known[timing] = None
            return None
        return self._noted(timing, find_landings(timing, self._budget, effort))

    def _noted(self, timing: Timing, landings: Landings | None) -> Landings | None:
        self._known[timing] = landings
        if landings is None:
            self._failed[timing.streams].append(timing)
        return landings
