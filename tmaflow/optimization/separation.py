"""What separates two flights, stated once for every planner. The checker derives it again by itself."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from tmaflow.airspace.geodesy import bearing_deg
from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.airspace.wake import WAKE_SCHEMES, WAKE_TIMES
from tmaflow.optimization.capacity import EDGE_S
from tmaflow.optimization.horizontal import Ray, horizontal_gap_s
from tmaflow.optimization.problem import Flight, Problem


class _Kind(NamedTuple):
    """All that a flight's gaps depend on. The route counts only where the rules leave no choice on it."""

    wake: str | None
    departs: bool
    speed_ratio: float
    route: tuple[str, ...]


_Class = tuple[str | None, bool]


class Interval(NamedTuple):
    """A runway's capacity. Two landings inside are `least_gap_s` apart: infinite, if it is closed."""

    start: float
    end: float
    least_gap_s: float
    factor: float

    def holds(self, time: float) -> bool:
        return self.start <= time + EDGE_S / 2 < self.end


class Landing(NamedTuple):
    flight: str
    runway: str
    time: float


class Gaps:
    """`gaps(fix, leader, follower)` in seconds, margins included. Who is exempt is not its concern.

    Where the gap depends on speeds or on a landing time that are yet to be chosen, it is the least that any
    choice needs. `narrowest[fix]` and `widest[fix]` enclose every pair's gap there, whatever is chosen. But
    for margins and their own `gaps_s`, flights of one `kind` are alike. Times count from `origin`.
    """

    def __init__(self, problem: Problem, origin: float = 0.0) -> None:
        self._problem, self._rules, self._margins = problem, problem.rules, problem.margins
        kinds: dict[_Kind, int] = {}
        self.kind = {f.name: kinds.setdefault(self._kind_of(f), len(kinds)) for f in problem.flights}
        self._kinds = list(kinds) or [_Kind(None, False, 1.0, ())]
        classes = self._classes = list(dict.fromkeys(kind[:2] for kind in self._kinds))
        self.wake_class = {name: classes.index(self._kinds[kind][:2]) for name, kind in self.kind.items()}
        self._own = {flight.name: flight.gaps_s for flight in problem.flights if flight.gaps_s}
        self._rigid = problem.rules.rigid
        self._on_known_legs = cache(self._gap_on_known_legs)
        self._rays_at = cache(self._find_rays)
        margins_at = defaultdict(list)
        for (fix, _, _), seconds in problem.margins.items():
            margins_at[fix].append(seconds)
        own_s = max((max(gaps.values()) for gaps in self._own.values()), default=0.0)

        airspace = problem.airspace
        self.stacks = frozenset(fix.name for fix in airspace.fixes if fix.hold and problem.rules.stacks)
        self.intervals = {runway: _intervals(problem, runway, origin) for runway in airspace.runway_names}
        self._edges = {
            key: sorted(t for row in rows for t in row[:2]) for key, rows in self.intervals.items()
        }
        self._covering: dict[tuple[str, int], list[Interval]] = {}
        self.parallels = {
            a: [b for first, b in airspace.parallel if first == a] for a in airspace.runway_names
        }
        self._across = {ends: self._parallel_table(*ends) for ends in airspace.parallel}

        self._by_class: dict[str, list[list[float]]] = {}
        self._least_factor: dict[str, float] = {}
        self.narrowest: dict[str, float] = {}
        self.widest: dict[str, float] = {}
        for fix in airspace.fix:
            least_s, most_s = self._distance_range_s(fix, classes)
            table = self._by_class[fix] = self._table(fix, classes, least_s)
            intervals = self.intervals.get(fix, [])
            factors = [1.0, *(self.factor(fix, time) for interval in intervals for time in interval[:2])]
            if min(factors) < 1:
                self._least_factor[fix] = min(factors)
            least_s = min(map(min, table)) * min(factors) + min([0.0, *margins_at[fix]])
            self.narrowest[fix] = min(least_s, 0.0) if fix in self.stacks else least_s
            needs = [max(*map(max, table), own_s, most_s) * max(factors)]
            needs += [interval.least_gap_s for interval in intervals if interval.least_gap_s < math.inf]
            needs += [max(map(max, across)) for ends, across in self._across.items() if fix in ends]
            self.widest[fix] = max(needs) + max([0.0, *margins_at[fix]])

    def __call__(self, fix: str, leader: str, follower: str, leaving: bool = False) -> float:
        gap_s = self._by_rules(fix, leader, follower)
        if fix in self._least_factor and self.arrives(follower):
            gap_s *= self._least_factor[fix]
        gap_s += self._margins.get((fix, leader, follower), 0.0)
        if fix in self.stacks and not leaving:
            # They are apart by height, and only keep their order on the leg.
            return 0.0 if self.spacing_nm(fix) and not self._rigid else min(gap_s, 0.0)
        return gap_s

    def widest_among(self, fix: str, names: Sequence[str]) -> float:
        """`widest[fix]`, or less: under rigid rules it is far too wide, and few kinds are soon compared."""
        kinds = {self.kind[name]: name for name in names}.values() if self._rigid else ()
        irregular = self._margins or self._own or self.intervals.get(fix)
        if irregular or not 0 < len(kinds) ** 2 <= 10 * len(names):
            return self.widest[fix]
        return max(self._by_rules(fix, leader, follower) for leader in kinds for follower in kinds)

    def on_runway(self, runway: str, leader: str, follower: str, factor: float, least_gap_s: float) -> float:
        """The gap of a follower that lands under `factor`, with its leader under a rate of `least_gap_s`."""
        gap_s = self._by_rules(runway, leader, follower) * (factor if self.arrives(follower) else 1.0)
        if self.arrives(leader) and self.arrives(follower):
            gap_s = max(gap_s, least_gap_s)
        return gap_s + self._margins.get((runway, leader, follower), 0.0)

    def across(self, runways: tuple[str, str], leader: str, follower: str) -> float | None:
        """The gap between landings on two runways, the leader's first. None if they are independent."""
        if runways not in self._across or not (self.arrives(leader) and self.arrives(follower)):
            return None
        gap_s = self._across[runways][self.wake_class[leader]][self.wake_class[follower]]
        return gap_s + self._margins.get((runways[1], leader, follower), 0.0)

    def between_landings(self, leader: Landing, follower: Landing) -> float | None:
        """The whole gap at these times and on these runways. None if they are independent."""
        runway, names = follower.runway, (leader.flight, follower.flight)
        if leader.runway != runway:
            return self.across((leader.runway, runway), *names)
        shared = (
            interval for interval in self.covering(runway, follower.time) if interval.holds(leader.time)
        )
        least_gap_s = max((i.least_gap_s for i in shared if i.least_gap_s < math.inf), default=0.0)
        return self.on_runway(runway, *names, self.factor(runway, follower.time), least_gap_s)

    def factor(self, runway: str, time: float) -> float:
        return math.prod(interval.factor for interval in self.covering(runway, time))

    def covering(self, runway: str, time: float) -> list[Interval]:
        key = runway, bisect_right(self._edges[runway], time + EDGE_S / 2)
        if key not in self._covering:
            self._covering[key] = [interval for interval in self.intervals[runway] if interval.holds(time)]
        return self._covering[key]

    def table(self, fix: str) -> list[list[float]]:
        """By leader's and follower's `wake_class`, before any factor or margin. At a stack, on leaving."""
        return self._by_class[fix]

    def parallel_table(self, leader_runway: str, follower_runway: str) -> list[list[float]] | None:
        """The same for two arrivals on two runways. None if those are independent."""
        return self._across.get((leader_runway, follower_runway))

    def arrives(self, name: str) -> bool:
        return not self._classes[self.wake_class[name]][1]

    def _by_rules(self, fix: str, leader: str, follower: str) -> float:
        gap_s = self._by_class[fix][self.wake_class[leader]][self.wake_class[follower]]
        if self._rigid:
            gap_s = max(gap_s, self._on_known_legs(fix, self.kind[leader], self.kind[follower]))
        if leader in self._own and fix in self.intervals:
            gap_s = max(gap_s, self._own[leader].get(follower, 0.0))
        return gap_s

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
            if not rules.wake_on_final:
                by_wake_s = self._wake_nm(leader[0], follower[0]) * s_per_nm
            elif fix in airspace.runway_names:
                by_wake_s = self._on_final_s(fix, leader[0], follower[0])
            else:
                by_wake_s = rules.radar_minimum_nm * s_per_nm
            return max(least_s, by_wake_s, by_time_s)

        return [[gap_s(leader, follower) for follower in classes] for leader in classes]

    def _on_final_s(self, runway: str, leader: str | None, follower: str | None) -> float:
        rules, pace = self._rules, self._final_pace(runway)
        wake_nm, listed_s = self._wake_on_final(leader, follower)
        if listed_s and not rules.approach_speed_kt:
            return listed_s  # measured seconds stand as they are
        return max(listed_s or wake_nm * pace, rules.final_minimum_nm * pace)

    def _parallel_table(self, leader_runway: str, follower_runway: str) -> list[list[float]]:
        parallel = self._problem.airspace.parallel[leader_runway, follower_runway]
        pace = self._final_pace(follower_runway)

        def gap_s(leader: _Class, follower: _Class) -> float:
            wake_nm, listed_s = self._wake_on_final(leader[0], follower[0])
            wake_s = listed_s or wake_nm * pace if wake_nm and parallel.shares_wake else 0.0
            return max(parallel.stagger_nm * pace, wake_s)

        return [[gap_s(leader, follower) for follower in self._classes] for leader in self._classes]

    def _final_pace(self, runway: str) -> float:
        listed_kt = (min(leg.speeds_kt) for leg in self._problem.airspace.legs_to[runway])
        return 3600 / (self._rules.approach_speed_kt or min(listed_kt, default=math.inf))

    def _wake_on_final(self, leader: str | None, follower: str | None) -> tuple[float, float]:
        """The pair's wake distance and its seconds in the rules' own table. Each is 0 if it has none."""
        if not self._rules.wake:
            return 0.0, 0.0
        scheme = WAKE_SCHEMES[self._rules.wake]
        row = (self._rules.wake_gaps_s or {}).get(scheme.category(leader), {})
        return scheme.wake_nm(leader, follower), row.get(scheme.category(follower), 0.0)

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


def _intervals(problem: Problem, runway: str, origin: float) -> list[Interval]:
    def least_gap_s(rate: float | None) -> float:
        return 0.0 if rate is None else 3600 / rate if rate else math.inf

    return sorted(
        Interval(row.start - origin, row.end - origin, least_gap_s(row.rate_per_hour), row.gap_factor)
        for row in problem.capacity
        if row.runway == runway
    )
