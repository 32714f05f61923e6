"""The time that two flights must keep between them at a fix, as the planners see it."""

from collections import defaultdict

from tmaflow.airspace._wake import WAKE_SCHEMES
from tmaflow.optimization._problem import Problem


class Gaps:
    """`gaps(fix, leader, follower)` in seconds, margins included. Who is exempt is not its concern.

    `narrowest[fix]` and `widest[fix]` enclose every pair's gap there.
    """

    def __init__(self, problem: Problem) -> None:
        self._margins = problem.margins
        self._least_s = problem.rules.gap_s
        scheme = WAKE_SCHEMES[problem.rules.wake] if problem.rules.wake else None
        self._category = {f.name: scheme.category(f.wake) if scheme else "" for f in problem.flights}
        present = set(self._category.values()) or {""}
        distances_nm = {(a, b): scheme.distance_nm(a, b) if scheme else 0.0 for a in present for b in present}
        margins_at = defaultdict(list)
        for (fix, _, _), seconds in problem.margins.items():
            margins_at[fix].append(seconds)

        self._by_category: dict[str, dict[tuple[str, str], float]] = {}
        self.narrowest: dict[str, float] = {}
        self.widest: dict[str, float] = {}
        for fix in problem.airspace.fix:
            legs = problem.airspace.legs_to[fix] or problem.airspace.legs_from[fix]
            s_per_nm = max((3600 / min(leg.speeds_kt) for leg in legs), default=0.0)
            table = {pair: max(self._least_s, nm * s_per_nm) for pair, nm in distances_nm.items()}
            self._by_category[fix] = table
            self.narrowest[fix] = min(table.values()) + min([0.0, *margins_at[fix]])
            self.widest[fix] = max(table.values()) + max([0.0, *margins_at[fix]])

    def __call__(self, fix: str, leader: str, follower: str) -> float:
        rule_s = self._by_category[fix][self._category[leader], self._category[follower]]
        return rule_s + self._margins.get((fix, leader, follower), 0.0)
