"""The part of an airspace that lies between one fix and the runways, with its flying times."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from tmaflow.airspace.network import ANY_RUNWAY, Airspace, Leg

Span = tuple[float, float]

EPSILON = 1e-6


def merged(spans: Iterable[Span]) -> list[Span]:
    """The union of `spans`, in order."""
    union: list[Span] = []
    for low, high in sorted(spans):
        if not union or low > union[-1][1] + EPSILON:
            union.append((low, high))
        elif high > union[-1][1]:
            union[-1] = (union[-1][0], high)
    return union


class Freedom(NamedTuple):
    """What the rules let a flight do. `speeds` are ratios of each leg's top speed; None means its levels."""

    speeds: Span | None = None
    holds: bool = True
    all_routes: bool = True


@dataclass(frozen=True, eq=False)
class Arc:
    """A leg, with the spans of time that flying it can take."""

    leg: Leg
    start: str
    end: str
    durations: tuple[Span, ...]
    has_levels: bool = True

    @classmethod
    def onto(cls, runway: str) -> "Arc":
        """The choice of a runway, for a flight that appears on one: a leg that takes no time."""
        return cls(Leg(ANY_RUNWAY, runway, 1, (1,)), ANY_RUNWAY, runway, ((0.0, 0.0),))

    @classmethod
    def of(cls, leg: Leg, speeds: Span | None) -> "Arc":
        if speeds:
            return cls(
                leg, leg.start, leg.end, ((leg.fastest_s / speeds[1], leg.fastest_s / speeds[0]),), False
            )
        times = [leg.seconds_at(speed) for speed in leg.speeds_kt]
        return cls(leg, leg.start, leg.end, tuple(merged((time, time + leg.slack_s) for time in times)))

    @cached_property
    def shortest(self) -> float:
        return self.durations[0][0]

    @cached_property
    def longest(self) -> float:
        return self.durations[-1][1]

    @cached_property
    def nominal(self) -> float:
        """At the leg's top speed, or as near as it can be flown."""
        return min(max(self.leg.fastest_s, self.shortest), self.longest)

    def speed_for(self, seconds: float) -> float:
        """The highest speed level at which the leg can take `seconds`, or else the one that comes nearest."""
        leg = self.leg
        if not self.has_levels:
            return round(3600 * leg.length_nm / min(max(seconds, self.shortest), self.longest), 6)

        def miss_s(speed: float) -> float:
            extra_s = seconds - leg.seconds_at(speed)
            return max(-extra_s, extra_s - leg.slack_s, 1e-4)

        return min(sorted(leg.speeds_kt, reverse=True), key=miss_s)


class Reach:
    """The fixes and arcs on some route from `start` to one of `runways`.

    `soonest[fix]` is the least time from the start to the fix, and `to_go[fix]` from the fix to a runway.
    `post_dominators` are the fixes on every route, in flying order, and `gate` is the last of them.
    """

    def __init__(self, airspace: Airspace, arcs: Iterable[Arc], start: str, runways: Iterable[str]) -> None:
        rank = {fix: index for index, fix in enumerate((ANY_RUNWAY, *airspace.flying_order))}
        ordered = sorted(arcs, key=lambda arc: rank[arc.start])
        self._airspace = airspace
        self._narrower: dict[frozenset[Arc], Reach] = {}
        self.start = start
        self.to_go = dict.fromkeys(runways, 0.0)
        for arc in reversed(ordered):
            if arc.end in self.to_go:
                seconds = self.to_go[arc.end] + arc.shortest
                self.to_go[arc.start] = min(seconds, self.to_go.get(arc.start, seconds))

        self.soonest = {start: 0.0}
        self.arcs: list[Arc] = []
        for arc in ordered:
            if arc.start in self.soonest and arc.end in self.to_go:
                seconds = self.soonest[arc.start] + arc.shortest
                self.soonest[arc.end] = min(seconds, self.soonest.get(arc.end, seconds))
                self.arcs.append(arc)

        self.fixes = sorted(self.soonest, key=rank.__getitem__)
        self.runways = [fix for fix in airspace.runway_names if fix in self.soonest]
        self.arcs_to: dict[str, list[Arc]] = {fix: [] for fix in self.fixes}
        self.arcs_from: dict[str, list[Arc]] = {fix: [] for fix in self.fixes}
        for arc in sorted(self.arcs, key=lambda arc: self.soonest[arc.start] + arc.shortest):
            self.arcs_to[arc.end].append(arc)
            self.arcs_from[arc.start].append(arc)
        self.post_dominators = self._post_dominators()
        self.gate = self.post_dominators[-1]

    def avoiding(self, arcs: Iterable[Arc]) -> "Reach":
        """What is left without `arcs`. Some route must be."""
        closed = frozenset(arcs)
        if closed not in self._narrower:
            left = [arc for arc in self.arcs if arc not in closed]
            self._narrower[closed] = Reach(self._airspace, left, self.start, self.runways)
        return self._narrower[closed]

    def _post_dominators(self) -> list[str]:
        onward: dict[str, set[str]] = {}
        for fix in reversed(self.fixes):
            branches = [onward[arc.end] for arc in self.arcs_from[fix]]
            onward[fix] = {fix} | (set.intersection(*branches) if branches else set())
        return [fix for fix in self.fixes if fix in onward[self.start]]


class Network:
    """An airspace's arcs, and the reaches that have been asked for."""

    def __init__(self, airspace: Airspace, freedom: Freedom) -> None:
        self.airspace, self._all_routes = airspace, freedom.all_routes
        self.arc = {ends: Arc.of(leg, freedom.speeds) for ends, leg in airspace.leg.items()}
        self.hold_s = {fix.name: fix.hold.max_s for fix in airspace.fixes if fix.hold and freedom.holds}
        self._reaches: dict[tuple[str, str | None], Reach] = {}
        self._routes: dict[tuple[str, ...], Reach] = {}

    def reach(self, start: str, runway: str | None = None) -> Reach:
        if not self._all_routes:
            return self.nominal(start, runway)
        return self._every_route(start, runway)

    def _every_route(self, start: str, runway: str | None) -> Reach:
        if (start, runway) not in self._reaches:
            runways = self.airspace.runway_names if runway is None else (runway,)
            arcs = list(map(Arc.onto, runways) if start == ANY_RUNWAY else self.arc.values())
            self._reaches[start, runway] = Reach(self.airspace, arcs, start, runways)
        return self._reaches[start, runway]

    def nominal(self, start: str, runway: str | None = None) -> Reach:
        """The reach that is only the nominal route."""
        if start == ANY_RUNWAY:
            return self._every_route(start, runway)
        return self.along(self.airspace.nominal_route(start, runway))

    def along(self, route: tuple[str, ...]) -> Reach:
        if route not in self._routes:
            arcs = [
                self.arc[ends] if ends[0] != ANY_RUNWAY else Arc.onto(ends[1]) for ends in pairwise(route)
            ]
            self._routes[route] = Reach(self.airspace, arcs, route[0], route[-1:])
        return self._routes[route]
