"""The gap that the rules ask of two flights at a fix, as the checker derives it from what they fly."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from tmaflow.airspace.geodesy import bearing_deg
from tmaflow.airspace.network import Leg
from tmaflow.airspace.wake import WAKE_SCHEMES, WAKE_TIMES
from tmaflow.optimization.capacity import EDGE_S, Capacity
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.schedule import Visit

# A leg's time is made of three times that files round to the millisecond.
_LEG_ROUNDING_S = 0.0015


class Passage(NamedTuple):
    """One flight at one fix."""

    flight: Flight
    visit: Visit
    before: Visit | None
    after: Visit | None
    arrival_settled: bool
    departure_settled: bool


class _Motion(NamedTuple):
    """A flight on a leg that ends or starts at the fix: its velocity (NM/s), and when, from the fix."""

    velocity: complex
    start: float
    end: float


def speed_range_kt(problem: Problem, flight: Flight, leg: Leg) -> tuple[float, float]:
    """What a leg allows under rules that have no speed levels."""
    nominal_kt = max(leg.speeds_kt) * problem.speed_ratio(flight)
    factor = problem.rules.speed_factor if problem.rules.free_speeds else 0.0
    return nominal_kt * (1 - factor), nominal_kt * (1 + factor)


def final_speed_kt(problem: Problem, runway: str) -> float:
    listed = (speed for leg in problem.airspace.legs_to[runway] for speed in leg.speeds_kt)
    return problem.rules.approach_speed_kt or min(listed, default=math.inf)


def listed_gap_s(rules: Rules, leader: str | None, follower: str | None) -> float | None:
    """The entry in the rules' own table for two wake categories."""
    if not (rules.wake and rules.wake_gaps_s):
        return None
    category = WAKE_SCHEMES[rules.wake].category
    return rules.wake_gaps_s.get(category(leader), {}).get(category(follower))


def limits_on(problem: Problem, runway: str, times: Mapping[str, float]) -> dict[str, list[Capacity]]:
    """For each flight that uses `runway` during one, the intervals of capacity that hold its time."""
    found = defaultdict(list)
    if limits := [limit for limit in problem.capacity if limit.runway == runway]:
        ordered = sorted((time + EDGE_S / 2, name) for name, time in times.items())
        for limit in limits:
            for _, name in ordered[bisect_left(ordered, (limit.start,)) : bisect_left(ordered, (limit.end,))]:
                found[name].append(limit)
    return dict(found)


class Need(NamedTuple):
    """Seconds between two flights. `reason` ends a sentence."""

    seconds: float
    reason: str = ""
    rule: str = "separation"


class Needs:
    """What the rules ask of any two of the `passages` of one fix."""

    def __init__(self, problem: Problem, fix: str, passages: Sequence[Passage]) -> None:
        self._problem, self._rules, self._fix = problem, problem.rules, fix
        airspace = problem.airspace
        legs = airspace.legs_to[fix] or airspace.legs_from[fix]
        self._lowest_kt = min((speed for leg in legs for speed in leg.speeds_kt), default=math.inf)
        self._legs = (*airspace.legs_to[fix], *airspace.legs_from[fix])
        self._is_runway, self._is_approach = fix in airspace.runway_names, fix in airspace.approach_fixes
        self._courses: dict[str, complex] = {}
        self._by_distance = bool(
            self._rules.spacing_nm or self._rules.horizontal_nm or self._rules.wake_at_flown_speed
        )
        self._manners: dict[int, object] = {}
        self._known: dict[tuple[object, object], Need] = {}
        landings = {
            p.flight.name: p.visit.arrival for p in passages if self._is_runway and not p.flight.departs
        }
        self._limits = limits_on(problem, fix, landings)
        self._widest_s = self._find_widest_s(passages) * max([1.0, *map(self._factor, self._limits)])

    def between(self, leader: Passage, follower: Passage) -> Need:
        pair = self._manner(leader), self._manner(follower)
        need = self._known.get(pair)
        if need is None:
            need = self._known[pair] = Need(*max(self._each(leader, follower), key=lambda each: each[0]))
        if self._is_runway and (own_s := leader.flight.gaps_s.get(follower.flight.name, 0.0)) > need.seconds:
            need = Need(own_s)
        if follower.flight.name not in self._limits:
            return need
        if (factor := self._factor(follower.flight.name)) != 1:
            need = Need(need.seconds * factor, f"{need.reason} with a gap_factor of {factor:g}")
        for limit in self._limits[follower.flight.name]:
            rate = limit.rate_per_hour
            if rate and 3600 / rate > need.seconds and limit in self._limits.get(leader.flight.name, ()):
                need = Need(3600 / rate, f" for {rate:g} landings an hour", "rate")
        return need

    def widest_behind_s(self, leader: Passage) -> float:
        """No flight needs more behind `leader`."""
        if leader.flight.name not in self._limits:
            return self._widest_s
        rates = (limit.rate_per_hour for limit in self._limits[leader.flight.name])
        return max([self._widest_s, *(3600 / rate for rate in rates if rate)])

    def _manner(self, passage: Passage) -> object:
        """All that `_each` reads of a passage. Most flights pass like many others."""
        if id(passage) not in self._manners:
            flown = [self._flown(passage, leaving=way) for way in (False, True) if self._by_distance]
            legs = tuple(one and (one[0].start, one[0].end, one[1]) for one in flown)
            self._manners[id(passage)] = passage.flight.wake, passage.flight.departs, legs
        return self._manners[id(passage)]

    def _factor(self, name: str) -> float:
        return math.prod(limit.gap_factor for limit in self._limits[name])

    def _find_widest_s(self, passages: Sequence[Passage]) -> float:
        kinds = {(p.flight.wake, p.flight.departs): p.flight for p in passages}.values()
        widest = [self._by_class(one, other) for one in kinds for other in kinds]
        if self._is_runway:
            widest += [max(p.flight.gaps_s.values(), default=0.0) for p in passages]
        rules = self._rules
        if self._by_distance:
            flights = {p.flight.speed_ratio: p.flight for p in passages}.values()
            for leg, flight in ((leg, flight) for leg in self._legs for flight in flights):
                wake_nm = max(self._wake_nm(one, other) for one in kinds for other in kinds)
                reach_nm = max(rules.spacing_nm, wake_nm, 2 * leg.length_nm if rules.horizontal_nm else 0.0)
                widest.append(3600 * reach_nm / speed_range_kt(self._problem, flight, leg)[0])
        return max(widest)

    def _each(self, leader: Passage, follower: Passage) -> Iterator[tuple[float, str]]:
        rules = self._rules
        yield self._by_class(leader.flight, follower.flight), ""
        distance_nm = 0.0 if self._is_approach else rules.spacing_nm
        if rules.wake_at_flown_speed:
            distance_nm = max(distance_nm, self._wake_nm(leader.flight, follower.flight))
        if distance_nm:
            for flown in (self._flown(leader, leaving=True), self._flown(follower, leaving=False)):
                if flown:
                    leg, seconds = flown
                    yield (
                        distance_nm * seconds / leg.length_nm,
                        f" for {distance_nm:.3g} NM at the speeds flown",
                    )
        if rules.horizontal_nm and (coming := self._motion(follower, leaving=False)):
            for ahead in (self._motion(leader, leaving=False), self._motion(leader, leaving=True)):
                if ahead:
                    seconds = _clearing_lag_s(ahead, coming, rules.horizontal_nm)
                    yield seconds, f" for {rules.horizontal_nm:g} NM in the plane"

    def _by_class(self, ahead: Flight, behind: Flight) -> float:
        rules, leader, follower = self._rules, ahead.wake, behind.wake
        needs = [rules.gap_s, rules.runway_gap_s if self._is_runway else 0.0]
        if rules.wake_times and self._is_approach:
            needs.append(
                WAKE_TIMES[rules.wake_times].seconds(leader, follower, (ahead.departs, behind.departs))
            )
        if not rules.wake or rules.wake_at_flown_speed:
            return max(needs)
        scheme = WAKE_SCHEMES[rules.wake]
        if not rules.wake_on_final:
            needs.append(scheme.distance_nm(leader, follower) / self._lowest_kt * 3600)
        elif not self._is_runway:
            needs.append(rules.radar_minimum_nm / self._lowest_kt * 3600)
        else:
            pace = 3600 / final_speed_kt(self._problem, self._fix)
            listed_s = listed_gap_s(rules, leader, follower)
            needs.append(listed_s or scheme.wake_nm(leader, follower) * pace)
            if rules.approach_speed_kt or not listed_s:
                needs.append(rules.final_minimum_nm * pace)
        return max(needs)

    def _wake_nm(self, leader: Flight, follower: Flight) -> float:
        wake = self._rules.wake
        return WAKE_SCHEMES[wake].distance_nm(leader.wake, follower.wake) if wake else 0.0

    def _flown(self, passage: Passage, *, leaving: bool) -> tuple[Leg, float] | None:
        """The leg and its time. A time that the leg does not allow is a violation of its own."""
        start, end = (passage.visit, passage.after) if leaving else (passage.before, passage.visit)
        leg = self._problem.airspace.leg.get((start.fix, end.fix)) if start and end else None
        if leg is None or start is None or end is None:
            return None
        slowest, fastest = speed_range_kt(self._problem, passage.flight, leg)
        seconds = end.arrival - start.departure - _LEG_ROUNDING_S
        return leg, min(max(seconds, leg.seconds_at(fastest)), leg.seconds_at(slowest))

    def _motion(self, passage: Passage, *, leaving: bool) -> _Motion | None:
        flown = self._flown(passage, leaving=leaving)
        if flown is None:
            return None
        leg, seconds = flown
        outwards = self._course_to(leg.end if leaving else leg.start) * leg.length_nm / seconds
        return _Motion(outwards, 0.0, seconds) if leaving else _Motion(-outwards, -seconds, 0.0)

    def _course_to(self, name: str) -> complex:
        if name not in self._courses:
            here, there = (self._problem.airspace.fix[fix] for fix in (self._fix, name))
            course = math.radians(bearing_deg(*here.position, *there.position))
            self._courses[name] = complex(math.sin(course), math.cos(course))
        return self._courses[name]


@lru_cache(maxsize=4096)
def _clearing_lag_s(leader: _Motion, follower: _Motion, distance_nm: float) -> float:
    """The least lag at the fix with which the two stay apart, by bisection on their closest approach."""
    low, high = 0.0, leader.end - follower.start
    while high - low > 1e-5:
        lag = (low + high) / 2
        first, last = max(leader.start, follower.start + lag), min(leader.end, follower.end + lag)
        offset, closing = follower.velocity * lag, leader.velocity - follower.velocity
        nearest = -(offset * closing.conjugate()).real / abs(closing) ** 2 if abs(closing) > 1e-12 else first
        too_close = abs(offset + closing * min(max(nearest, first), last)) < distance_nm
        low, high = (lag, high) if too_close else (low, lag)
    return low
