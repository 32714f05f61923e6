"""The event-driven simulator: aircraft that fly their clearances, disturbed. It knows no separation rule."""

import math
from collections import OrderedDict
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import takewhile

from tmaflow.optimization.checker.gaps import speed_range_kt
from tmaflow.optimization.closed_loop.disturbances import BLIND_S, Disturbances
from tmaflow.optimization.closed_loop.observation import Clearance, Observation, Observed
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Schedule, Visit


class _Aircraft:
    """The true state of a flight that has entered: its next fix, and when it reaches and leaves it."""

    def __init__(self, flight: Flight, entry_time: float, clearance: Clearance, noise: Disturbances) -> None:
        self.flight = flight
        self.passed: list[Visit] = []
        self._noise = noise
        self._cleared_leg_s = 0.0
        self._arrival = entry_time
        self._ahead = clearance.visits
        self._hold_from(entry_time, clearance.visits[0].hold)

    def follow(self, clearance: Clearance, now: float) -> None:
        """A leg that has begun is not changed. A hold that has begun goes on until the new departure."""
        self._ahead = clearance.visits
        if self._arrival <= now:
            self._hold_from(now, max(self._ahead[0].departure - now, 0.0))
        else:
            self._hold_from(self._arrival, self._ahead[0].hold)

    def fly(self, until: float) -> None:
        while len(self._ahead) > 1 and self._departure < until:
            left, following = self._ahead[:2]
            self.passed.append(Visit(left.fix, self._arrival, self._departure - self._arrival, left.speed_kt))
            self._cleared_leg_s = following.arrival - left.departure
            factor = self._noise.on_leg(self.flight.name, left.fix, following.fix)
            self._arrival = self._departure + self._leg_s(left, following, factor)
            self._ahead = self._ahead[1:]
            self._hold_from(self._arrival, following.hold)

    def has_landed(self, now: float) -> bool:
        return len(self._ahead) == 1 and self._arrival <= now

    def observed(self, now: float, factor: float) -> Observed:
        return Observed(
            self.flight,
            passed=tuple(self.passed),
            fix=self._ahead[0].fix,
            arrived=self._arrival if self._arrival <= now else None,
            to_go_s=self._disturbed(max(self._arrival - now, 0.0), factor),
            hold_left_s=self._disturbed(max(self._departure - max(self._arrival, now), 0.0), factor),
            cleared_leg_s=self._cleared_leg_s,
        )

    @property
    def visits(self) -> tuple[Visit, ...]:
        return (*self.passed, Visit(self._ahead[0].fix, self._arrival))

    def _hold_from(self, start: float, cleared_s: float) -> None:
        factor = self._noise.on_hold(self.flight.name, self._ahead[0].fix)
        self._departure = start + self._disturbed(cleared_s, factor)

    def _leg_s(self, left: Visit, following: Visit, factor: float) -> float:
        return factor * self._cleared_leg_s

    def _disturbed(self, seconds: float, factor: float) -> float:
        return factor * seconds


class _PunctualAircraft(_Aircraft):
    """It aims at the planned time of each fix and of each exit from a hold. It knows its ground speed."""

    def __init__(
        self, problem: Problem, flight: Flight, entry_time: float, clearance: Clearance, noise: Disturbances
    ) -> None:
        self._problem = problem
        super().__init__(flight, entry_time, clearance, noise)

    def _hold_from(self, start: float, cleared_s: float) -> None:
        super()._hold_from(start, cleared_s and max(self._ahead[0].departure - start, 0.0))

    def _leg_s(self, left: Visit, following: Visit, factor: float) -> float:
        leg = self._problem.airspace.leg[left.fix, following.fix]
        if self._problem.rules.speeds == "levels":
            least_s, most_s = leg.fastest_s, leg.seconds_at(min(leg.speeds_kt)) + leg.slack_s
        else:
            most_s, least_s = map(leg.seconds_at, speed_range_kt(self._problem, self.flight, leg))
        wanted_s = self._disturbed(following.arrival - self._departure, factor)
        return min(max(wanted_s, factor * least_s), factor * most_s)

    def _disturbed(self, seconds: float, factor: float) -> float:
        return seconds + (factor - 1) * min(seconds, BLIND_S)


class Simulator:
    """Flights appear at their entry at their own time, whatever the controller expected.

    One that has landed is observed for `memory_s` more. Given `targets_in`, aircraft fly to target times
    within that problem's ranges of speed.
    """

    def __init__(
        self,
        flights: Iterable[Flight],
        disturbances: Disturbances,
        start: float,
        memory_s: float = math.inf,
        targets_in: Problem | None = None,
    ) -> None:
        self.now = start
        self._start, self._memory_s = start, memory_s
        self._noise = disturbances
        self._aircraft = partial(_PunctualAircraft, targets_in) if targets_in else _Aircraft
        self._outside = OrderedDict((f.name, f) for f in sorted(flights, key=lambda f: (f.time, f.name)))
        self._entered: dict[str, _Aircraft] = {}
        self._in_view: dict[str, _Aircraft] = {}
        self._airborne: dict[str, _Aircraft] = {}
        self._entries: dict[str, tuple[float, Clearance]] = {}

    @property
    def finished(self) -> bool:
        return not self._outside and not self._airborne

    @property
    def quiet_until(self) -> float:
        """When there is next something to fly."""
        return next(iter(self._outside.values())).time if self._outside and not self._airborne else self.now

    @property
    def flown(self) -> Schedule:
        """The flights that have landed."""
        landed = (item for item in self._entered.items() if item[0] not in self._airborne)
        return Schedule({name: aircraft.visits for name, aircraft in landed})

    def has_appeared(self, name: str) -> bool:
        return name in self._entered or (name in self._outside and self._outside[name].time <= self.now)

    def observe(self) -> Observation:
        elapsed_s = self.now - self._start
        entered = tuple(
            aircraft.observed(self.now, self._noise.on_observation(name, elapsed_s))
            for name, aircraft in self._in_view.items()
        )
        waiting = tuple(takewhile(lambda flight: flight.time <= self.now, self._outside.values()))
        return Observation(time=self.now, entered=entered, waiting=waiting)

    def instruct(self, clearances: Mapping[str, Clearance]) -> None:
        """Replace all clearances."""
        for name, aircraft in self._airborne.items():
            aircraft.follow(clearances[name], self.now)
        self._entries = {}
        for name, clearance in clearances.items():
            if (flight := self._outside.get(name)) and clearance.suits(flight):
                entry_time = max(max(flight.time, self.now) + (clearance.wait_s or 0.0), self.now)
                self._entries[flight.name] = (entry_time, clearance)

    def advance(self, until: float) -> None:
        """Fly on to `until`, or to the moment when a flight appears that has no clearance."""
        surprises = (flight.time for flight in self._outside.values() if flight.name not in self._entries)
        self.now = max(self.now, min(until, next(surprises, until)))
        entering = (self._outside[name] for name, (time, _) in self._entries.items() if time < self.now)
        for flight in sorted(entering, key=lambda flight: (flight.time, flight.name)):
            aircraft = self._aircraft(
                self._outside.pop(flight.name), *self._entries.pop(flight.name), self._noise
            )
            self._entered[flight.name] = self._in_view[flight.name] = self._airborne[flight.name] = aircraft
        for name, aircraft in list(self._airborne.items()):
            aircraft.fly(self.now)
            if aircraft.has_landed(self.now):
                del self._airborne[name]
        forgotten = self.now - self._memory_s
        self._in_view = {name: each for name, each in self._in_view.items() if not each.has_landed(forgotten)}
