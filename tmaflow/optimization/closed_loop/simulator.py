"""The event-driven simulator: aircraft that fly their clearances, disturbed. It knows no separation rule."""

from collections.abc import Iterable, Mapping

from tmaflow.optimization.closed_loop.disturbances import Disturbances
from tmaflow.optimization.closed_loop.observation import Clearance, Observation, Observed
from tmaflow.optimization.problem import Flight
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
            self._arrival = self._departure + factor * self._cleared_leg_s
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
            to_go_s=factor * max(self._arrival - now, 0.0),
            hold_left_s=factor * max(self._departure - max(self._arrival, now), 0.0),
            cleared_leg_s=self._cleared_leg_s,
        )

    @property
    def visits(self) -> tuple[Visit, ...]:
        return (*self.passed, Visit(self._ahead[0].fix, self._arrival))

    def _hold_from(self, start: float, cleared_s: float) -> None:
        self._departure = start + cleared_s * self._noise.on_hold(self.flight.name, self._ahead[0].fix)


class Simulator:
    """Flights appear at their entry at their own time, whatever the controller expected."""

    def __init__(self, flights: Iterable[Flight], disturbances: Disturbances, start: float) -> None:
        self.now = start
        self._start = start
        self._noise = disturbances
        self._outside = sorted(flights, key=lambda flight: (flight.time, flight.name))
        self._entered: dict[str, _Aircraft] = {}
        self._airborne: dict[str, _Aircraft] = {}
        self._entries: dict[str, tuple[float, Clearance]] = {}

    @property
    def finished(self) -> bool:
        return not self._outside and not self._airborne

    @property
    def quiet_until(self) -> float:
        """When there is next something to fly."""
        return self._outside[0].time if self._outside and not self._airborne else self.now

    @property
    def flown(self) -> Schedule:
        """The flights that have landed."""
        landed = (item for item in self._entered.items() if item[0] not in self._airborne)
        return Schedule({name: aircraft.visits for name, aircraft in landed})

    def observe(self) -> Observation:
        elapsed_s = self.now - self._start
        entered = tuple(
            aircraft.observed(self.now, self._noise.on_observation(name, elapsed_s))
            for name, aircraft in self._entered.items()
        )
        waiting = tuple(flight for flight in self._outside if flight.time <= self.now)
        return Observation(time=self.now, entered=entered, waiting=waiting)

    def instruct(self, clearances: Mapping[str, Clearance]) -> None:
        """Replace all clearances."""
        for name, aircraft in self._airborne.items():
            aircraft.follow(clearances[name], self.now)
        self._entries = {}
        for flight in self._outside:
            clearance = clearances.get(flight.name)
            if clearance and clearance.suits(flight):
                entry_time = max(max(flight.time, self.now) + (clearance.wait_s or 0.0), self.now)
                self._entries[flight.name] = (entry_time, clearance)

    def advance(self, until: float) -> None:
        """Fly on to `until`, or to the moment when a flight appears that has no clearance."""
        surprises = (flight.time for flight in self._outside if flight.name not in self._entries)
        self.now = max(self.now, min(until, next(surprises, until)))
        for flight in list(self._outside):
            if flight.name in self._entries and self._entries[flight.name][0] < self.now:
                self._outside.remove(flight)
                aircraft = _Aircraft(flight, *self._entries.pop(flight.name), self._noise)
                self._entered[flight.name] = self._airborne[flight.name] = aircraft
        for name, aircraft in list(self._airborne.items()):
            aircraft.fly(self.now)
            if aircraft.has_landed(self.now):
                del self._airborne[name]
