"""One flight as the solvers see it: what it can still do, and when."""

import math
from collections.abc import Collection, Iterable
from copy import copy
from dataclasses import replace
from functools import cached_property

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Visit
from tmaflow.optimization.solvers.core.reach import Arc, Network, Reach, Span


class Job:
    """One flight. It reaches `start` within `window`, having flown `history`, and lands within `landings`."""

    def __init__(self, flight: Flight, problem: Problem, network: Network, origin: float) -> None:
        committed = [replace(visit, arrival=visit.arrival - origin) for visit in flight.committed]
        self.flight, self.network = flight, network
        self.name = flight.name
        self.history = tuple(committed[:-1])
        self.under_way = bool(committed)
        only_runway = flight.runway or (
            network.airspace.runway_names[1:] == () and network.airspace.runway_names[0]
        )
        self.start = committed[-1].fix if committed else flight.entry or only_runway or ANY_RUNWAY
        earliest, latest = (time - origin for time in problem.entry_window(flight))
        self.window: Span = (committed[-1].arrival,) * 2 if committed else (earliest, latest)
        earliest, latest = problem.runway_window(flight)
        self.landings: Span = (earliest - origin, latest - origin)
        self.reach: Reach = network.reach(self.start, flight.runway)
        if closed := [arc for arc in self.reach.arcs if not arc.leg.is_open_to(flight.entry)]:
            self.reach = self.reach.avoiding(closed)
        self.holds: dict[str, Span] = {
            fix: (0.0, seconds + flight.extra_hold_s) for fix, seconds in network.hold_s.items()
        }
        self.held_s = committed[-1].hold if committed else 0.0
        if self.held_s:
            self.held_s = max(self.held_s, problem.rules.min_hold_s)
            self.holds[self.start] = (self.held_s, max(self.held_s, self.holds[self.start][1]))
        self.settled_arrivals = {visit.fix for visit in committed}
        # The spacing behind it depends on the speed at which it leaves, and that is still to be chosen.
        is_spaced = problem.rules.spacing_nm and self.start not in network.airspace.approach_fixes
        may_leave_otherwise = self.start in self.holds or (is_spaced and problem.rules.free_speeds)
        self.settled_departures = self.settled_arrivals - ({self.start} if may_leave_otherwise else set())
        self._problem, self._origin = problem, origin

    @cached_property
    def estimate(self) -> float:
        """At the runway."""
        return self._problem.runway_estimate(self.flight) - self._origin

    @property
    def due(self) -> float:
        """The last entry time that it can meet by itself."""
        return self._problem.on_time_until(self.flight) - self._origin

    @property
    def has_landed(self) -> bool:
        return self.under_way and self.start in self.reach.runways

    @property
    def settled_trajectory(self) -> tuple[Visit, ...]:
        """The trajectory of a flight that has landed."""
        return (Visit(self.start, self.window[0]),)

    def holding_no_more(self) -> "Job":
        job = self._copy()
        job.holds = {self.start: self.holds[self.start]} if self.held_s else {}
        return job

    def on_nominal_route(self) -> "Job":
        job = self._copy()
        job.reach = self.network.nominal(self.start, self.flight.runway)
        return job

    def onto(self, runway: str) -> "Job":
        others = (other for other in self.reach.runways if other != runway)
        return self.avoiding([arc for other in others for arc in self.reach.arcs_to[other]])

    def along(self, visits: Iterable[Visit]) -> "Job":
        job = self._copy()
        job.reach = self.network.along(tuple(visit.fix for visit in visits))
        return job

    def loosened(self, entry_s: float, hold_s: float) -> "Job":
        """The flight with no window at the runway, and with that much longer to enter and to hold."""
        job = self._copy()
        job.window, job.landings = (self.window[0], self.window[1] + entry_s), (-math.inf, math.inf)
        job.holds = {fix: (least, most + hold_s) for fix, (least, most) in self.holds.items()}
        return job

    def within(self, earliest: float, latest: float) -> "Job":
        """The flight with a narrower window at the runway."""
        job = self._copy()
        job.landings = (max(earliest, self.landings[0]), min(latest, self.landings[1]))
        return job

    def _copy(self) -> "Job":
        job = copy(self)
        for cached in ("ideal_landing", "latest_landing", "arrivals"):
            vars(job).pop(cached, None)
        return job

    def avoiding(self, arcs: Collection[Arc]) -> "Job":
        if not arcs:
            return self
        job = self._copy()
        job.reach = self.reach.avoiding(arcs)
        return job

    @cached_property
    def ideal_landing(self) -> float:
        return max(self.window[0] + self.held_s + self.reach.to_go[self.start], self.landings[0])

    @property
    def starts_on_time(self) -> bool:
        return self.window[0] == self.window[1]

    @cached_property
    def arrivals(self) -> dict[str, Span]:
        """The earliest and the latest arrival at each fix, with no other traffic."""
        spans = {self.start: self.window}
        for fix in self.reach.fixes[1:]:
            arcs = self.reach.arcs_to[fix]
            latest = max(spans[arc.start][1] + self.hold(arc.start)[1] + arc.longest for arc in arcs)
            spans[fix] = (self.window[0] + self.held_s + self.reach.soonest[fix], latest)
        return spans

    @cached_property
    def latest_landing(self) -> float:
        return min(max(self.arrivals[runway][1] for runway in self.reach.runways), self.landings[1])

    def hold(self, fix: str) -> Span:
        return self.holds.get(fix, (0.0, 0.0))

    def is_settled(self, fix: str, leaving: bool) -> bool:
        return fix in (self.settled_departures if leaving else self.settled_arrivals)
