"""The time that two flights must keep between them at a fix, as the planners see it."""

from collections import defaultdict
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from tmaflow.airspace.geodesy import bearing_deg
from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.airspace.wake import WAKE_SCHEMES, WAKE_TIMES
from tmaflow.optimization.horizontal import Ray, horizontal_gap_s
from tmaflow.optimization.problem import Flight, Problem


class _Kind(NamedTuple):
    """All that a flight's gaps depend on. The route counts only where the rules leave no choice on it."""

    wake: str | None
    departs: bool
    speed_ratio: float
    route: tuple[str, ...]


_Class = tuple[str | None, bool]


class Gaps:
    """`gaps(fix, leader, follower)` in seconds, margins included. Who is exempt is not its concern.

    Where the gap depends on speeds that are yet to be chosen, it is the least that any choice needs.
    `narrowest[fix]` and `widest[fix]` enclose every pair's gap there, whatever is chosen. But for margins
    and their own `gaps_s`, flights of one `kind` are alike.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._rules, self._margins = problem, problem.rules, problem.margins
        kinds: dict[_Kind, int] = {}
        self.kind = {f.name: kinds.setdefault(self._kind_of(f), len(kinds)) for f in problem.flights}
        self._kinds = list(kinds) or [_Kind(None, False, 1.0, ())]
        classes = list(dict.fromkeys(kind[:2] for kind in self._kinds))
        self._class = {name: classes.index(self._kinds[kind][:2]) for name, kind in self.kind.items()}
        self._own = {flight.name: flight.gaps_s for flight in problem.flights if flight.gaps_s}
        self._rigid = problem.rules.rigid
        self._on_known_legs = cache(self._gap_on_known_legs)
        self._rays_at = cache(self._find_rays)
        margins_at = defaultdict(list)
        for (fix, _, _), seconds in problem.margins.items():
            margins_at[fix].append(seconds)
        own_s = max((max(gaps.values()) for gaps in self._own.values()), default=0.0)

        self._by_class: dict[str, list[list[float]]] = {}
        self.narrowest: dict[str, float] = {}
        self.widest: dict[str, float] = {}
        for fix in problem.airspace.fix:
            least_s, most_s = self._distance_range_s(fix, classes)
            table = self._by_class[fix] = self._table(fix, classes, least_s)
            self.narrowest[fix] = min(map(min, table)) + min([0.0, *margins_at[fix]])
            self.widest[fix] = max(*map(max, table), own_s, most_s) + max([0.0, *margins_at[fix]])

    def __call__(self, fix: str, leader: str, follower: str) -> float:
        rule_s = self._by_class[fix][self._class[leader]][self._class[follower]]
        if self._rigid:
            rule_s = max(rule_s, self._on_known_legs(fix, self.kind[leader], self.kind[follower]))
        if leader in self._own and fix in self._problem.airspace.runway_names:
            rule_s = max(rule_s, self._own[leader].get(follower, 0.0))
        return rule_s + self._margins.get((fix, leader, follower), 0.0)

    def spacing_nm(self, fix: str) -> float:
        """The distance that is to be turned into time at the chosen speeds."""
        return 0.0 if fix in self._problem.airspace.approach_fixes else self._rules.spacing_nm

    def _kind_of(self, flight: Flight) -> _Kind:
        problem, rules = self._problem, self._rules
        known = rules.rigid and flight.entry != ANY_RUNWAY
        route = problem.airspace.nominal_route(flight.entry, flight.runway) if known else ()
        wake = flight.wake if rules.wake or rules.wake_times else None
        return _Kind(wake, flight.departs, problem.speed_ratio(flight), route)

    def _table(self, fix: str, classes: list[_Class], spacing_s: float) -> list[list[float]]:
        airspace, rules = self._problem.airspace, self._rules
        least_s = max(rules.gap_s, rules.runway_gap_s * (fix in airspace.runway_names), spacing_s)
        legs = () if rules.wake_at_flown_speed else airspace.legs_to[fix] or airspace.legs_from[fix]
        s_per_nm = max((3600 / min(leg.speeds_kt) for leg in legs), default=0.0)
        times = WAKE_TIMES[rules.wake_times] if rules.wake_times and fix in airspace.approach_fixes else None

        def gap_s(leader: _Class, follower: _Class) -> float:
            by_time_s = times.seconds(leader[0], follower[0], (leader[1], follower[1])) if times else 0.0
            return max(least_s, self._wake_nm(leader[0], follower[0]) * s_per_nm, by_time_s)

        return [[gap_s(leader, follower) for follower in classes] for leader in classes]

    def _wake_nm(self, leader: str | None, follower: str | None) -> float:
        return WAKE_SCHEMES[self._rules.wake].distance_nm(leader, follower) if self._rules.wake else 0.0

    def _distance_range_s(self, fix: str, classes: list[_Class]) -> tuple[float, float]:
        """The least and the most that the rules on distances at the speeds flown can ask for."""
        airspace, rules = self._problem.airspace, self._rules
        spacing_nm = most_nm = self.spacing_nm(fix)
        legs = (*airspace.legs_from[fix], *airspace.legs_to[fix])
        if rules.wake_at_flown_speed:
            most_nm = max(most_nm, *(self._wake_nm(a[0], b[0]) for a in classes for b in classes))
        if rules.horizontal_nm:
            most_nm = max([most_nm, *(2 * leg.length_nm for leg in legs)])
        if not (most_nm and legs):
            return 0.0, 0.0
        factor, ratios = rules.speed_factor * rules.free_speeds, [kind.speed_ratio for kind in self._kinds]
        fastest = (
            max(max(leg.speeds_kt) for leg in airspace.legs_from[fix] or legs) * (1 + factor) * max(ratios)
        )
        slowest = min(max(leg.speeds_kt) for leg in legs) * (1 - factor) * min(ratios)
        return 3600 * spacing_nm / fastest, 3600 * most_nm / slowest

    def _gap_on_known_legs(self, fix: str, leader: int, follower: int) -> float:
        (came, leaves), (comes, _) = self._rays_at(fix, leader), self._rays_at(fix, follower)
        wake_nm = self._wake_nm(self._kinds[leader].wake, self._kinds[follower].wake)
        distance_nm = max(wake_nm * self._rules.wake_at_flown_speed, self.spacing_nm(fix))
        needs = [distance_nm * ray.pace for ray in (leaves, comes) if ray]
        if comes and (apart_nm := self._rules.horizontal_nm):
            rays = ((ray, leaving) for ray, leaving in ((came, False), (leaves, True)) if ray)
            needs += [horizontal_gap_s(ray, comes, apart_nm, leader_leaves=leaving) for ray, leaving in rays]
        return max(needs, default=0.0)

    def _find_rays(self, fix: str, number: int) -> tuple[Ray | None, Ray | None]:
        """The legs by which a flight of that kind comes and leaves."""
        airspace, kind = self._problem.airspace, self._kinds[number]
        rays: dict[bool, Ray] = {}
        for leg in (airspace.leg[ends] for ends in pairwise(kind.route) if fix in ends):
            here, there = airspace.fix[fix], airspace.fix[leg.end if leg.start == fix else leg.start]
            bearing = bearing_deg(*here.position, *there.position) if self._rules.horizontal_nm else 0.0
            rays[leg.start == fix] = Ray(
                float(bearing), leg.length_nm, leg.fastest_s / leg.length_nm / kind.speed_ratio
            )
        return rays.get(False), rays.get(True)
