"""How much one plan differs from the one before."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise, takewhile

from tmaflow.optimization.closed_loop.observation import Clearance

_NOTICEABLE_S = 5.0


@dataclass(frozen=True, kw_only=True)
class Changes:
    """Instructions not yet flown that changed: routes, leg times (`speeds`), and holds or waits outside.

    `sequence` counts the pairs of flights that keep their common runway but swap places.
    """

    routes: int = 0
    speeds: int = 0
    holds: int = 0
    sequence: int = 0

    @property
    def instructions(self) -> int:
        return self.routes + self.speeds + self.holds


def changes_between(old: Mapping[str, Clearance], new: Mapping[str, Clearance]) -> Changes:
    routes = speeds = holds = 0
    landings = []
    for name in old.keys() & new.keys():
        before, after = old[name], new[name]
        fixes = [visit.fix for visit in before.visits]
        if after.visits[0].fix not in fixes:
            routes += 1
            continue
        pairs = zip(before.visits[fixes.index(after.visits[0].fix) :], after.visits, strict=False)
        shared = list(takewhile(lambda pair: pair[0].fix == pair[1].fix, pairs))
        routes += len(shared) < len(after.visits)
        holds += sum(_differ(was.hold, now.hold) for was, now in shared) + _wait_changed(before, after)
        for (was, now), (was_next, now_next) in pairwise(shared):
            speeds += _differ(was_next.arrival - was.departure, now_next.arrival - now.departure)
        if before.visits[-1].fix == after.visits[-1].fix:
            landings.append((after.visits[-1].fix, before.visits[-1].arrival, after.visits[-1].arrival))
    swaps = sum(a[0] == b[0] and (a[1] < b[1]) != (a[2] < b[2]) for a, b in combinations(landings, 2))
    return Changes(routes=routes, speeds=speeds, holds=holds, sequence=swaps)


def _wait_changed(before: Clearance, after: Clearance) -> bool:
    """A wait that merely runs down keeps its time of entry, and is no new instruction."""
    if before.wait_s is None or after.wait_s is None:
        return False
    return _differ(before.wait_s, after.wait_s) and _differ(before.visits[0].arrival, after.visits[0].arrival)


def _differ(one: float, other: float) -> bool:
    return abs(one - other) > _NOTICEABLE_S
