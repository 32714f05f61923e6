"""The one scheduling problem: flights, an airspace and rules."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Literal

from tmaflow.airspace.network import ANY_RUNWAY, Airspace
from tmaflow.airspace.wake import WAKE_SCHEMES, WAKE_TIMES
from tmaflow.errors import InputError, suggest
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.fit import check_routes_fit, check_runways_fit
from tmaflow.optimization.rule_files import load_rules
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.schedule import Visit

# OpenAP's flow in level flight at 10,000 ft and 250 kt, at 90% of the maximum landing mass, for an A388, a
# B772, an A320 and a C550.
_HOLDING_KG_MIN = {"J": 176.0, "H": 142.0, "M": 40.0, "L": 12.0}


@dataclass(frozen=True)
class Flight:
    """A flight that appears at the fix `entry` at `time` (seconds), or up to `max_delay_s` later.

    `runway` restricts it to one runway. A departure's entry is its runway, and an empty entry is any runway.
    `runway_time` is its estimate at the runway, by default `time` plus the nominal route.

    It can meet an entry time from `early_s` before `time` to `late_s` after it. A second of landing before or
    after the estimate costs `early_cost` or `late_cost`. Each flight named in `gaps_s` stays that long behind
    it on a runway. `speed_ratio` scales its fixed speeds.

    `extra_hold_s` lengthens every hold's limit for it, and `extra_window_s` widens its window at the runway.

    `cost_weight` multiplies its cost. It lands exactly at `pinned_time`, or else at most `delay_cap_s`, in
    place of the rules' cap, after its earliest landing. `earliest_landing` states that time for a flight
    whose `time` or `runway` is no longer the one that it came with.

    `committed` is the part of its way that can no longer change, from the entry to the fix that it is now
    flying to or holding at. At that last fix the arrival is settled and `hold` is the time already held.
    The rules bind only what can still be decided: two settled times need not be separated.
    """

    name: str
    entry: str
    time: float
    _: KW_ONLY
    wake: str | None = None
    runway: str | None = None
    max_delay_s: float = 0.0
    operation: Literal["arrival", "departure"] = "arrival"
    runway_time: float | None = None
    early_s: float | None = None
    late_s: float | None = None
    early_cost: float = 1.0
    late_cost: float = 1.0
    gaps_s: Mapping[str, float] = field(default_factory=dict, hash=False, repr=False)
    speed_ratio: float = 1.0
    extra_hold_s: float = 0.0
    extra_window_s: float = 0.0
    committed: tuple[Visit, ...] = ()
    cost_weight: float = 1.0
    delay_cap_s: float | None = None
    pinned_time: float | None = None
    earliest_landing: float | None = None

    @property
    def departs(self) -> bool:
        return self.operation == "departure"


@dataclass(frozen=True, init=False)
class Problem:
    """Bring all `flights` to a runway at the least cost that the rules name.

    `margins[fix, leader, follower]` seconds are added to that pair's gap at that fix: above zero a buffer,
    below zero a loss of separation that is put up with. Of two flights on one leg, the leader is the first to
    leave, so a gap below zero lets the follower overtake.

    Each `(leader, follower)` in `sequence` lands in that order if they use the same runway.
    `capacity` closes runways, or limits their rates, for a time.
    """

    flights: tuple[Flight, ...]
    airspace: Airspace
    rules: Rules
    margins: Mapping[tuple[str, str, str], float] = field(hash=False)
    sequence: tuple[tuple[str, str], ...]
    capacity: tuple[Capacity, ...]

    def __init__(
        self,
        flights: Iterable[Flight],
        airspace: Airspace,
        rules: Rules | str | None = None,
        *,
        margins: Mapping[tuple[str, str, str], float] | None = None,
        sequence: Iterable[tuple[str, str]] = (),
        capacity: Iterable[Capacity] = (),
    ) -> None:
        if not isinstance(rules, Rules):
            rules = load_rules(rules or airspace.rules)
        object.__setattr__(self, "flights", tuple(flights))
        object.__setattr__(self, "airspace", airspace)
        object.__setattr__(self, "rules", rules)
        object.__setattr__(self, "margins", dict(margins or {}))
        object.__setattr__(self, "sequence", tuple(sequence))
        object.__setattr__(self, "capacity", tuple(capacity))
        self._check()

    @cached_property
    def flight(self) -> Mapping[str, Flight]:
        return {flight.name: flight for flight in self.flights}

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is the problem of Zhang et al. but for its gaps, and for departures on given runways."""
        return (
            self.rules.only_set_gaps
            and not (self.capacity or self.airspace.parallels)
            and all((f.cost_weight, f.delay_cap_s, f.pinned_time) == (1, None, None) for f in self.flights)
            and not any(flight.entry == ANY_RUNWAY or flight.gaps_s for flight in self.flights)
            and not any(leg.only_from for leg in self.airspace.legs)
        )

    def entry_window(self, flight: Flight) -> tuple[float, float]:
        rules = self.rules
        early_s = rules.early_s if flight.early_s is None else flight.early_s
        delay_s = rules.max_departure_delay_s if flight.departs else rules.max_delay_s
        if rules.objective == "late-flights":
            delay_s = max(delay_s, self.on_time_until(flight) - flight.time)
        may_be_early = rules.objective in ("late-flights", "deviation") and not flight.departs
        return flight.time - early_s * may_be_early, flight.time + (flight.max_delay_s or delay_s)

    def on_time_until(self, flight: Flight) -> float:
        """The last entry time that the flight can meet by itself."""
        return flight.time + (self.rules.late_s if flight.late_s is None else flight.late_s)

    def runway_estimate(self, flight: Flight) -> float:
        if flight.runway_time is not None:
            return flight.runway_time
        return flight.time + self.airspace.unimpeded_s(flight.entry, flight.runway) / self.speed_ratio(flight)

    def runway_window(self, flight: Flight) -> tuple[float, float]:
        """When the flight may use the runway, by its pinned time, or by its estimate and its cap on delay."""
        earliest, latest = -math.inf, math.inf
        if flight.committed and flight.committed[-1].fix in self.airspace.runway_names:
            return earliest, latest
        if flight.pinned_time is not None:
            earliest = latest = flight.pinned_time
        else:
            if self.rules.max_runway_delay_s is not None:
                earliest = self.runway_estimate(flight)
                latest = earliest + self.rules.max_runway_delay_s
            cap_s = self.rules.delay_cap_s if flight.delay_cap_s is None else flight.delay_cap_s
            if cap_s is not None:
                latest = min(latest, self.earliest_landing(flight) + cap_s)
        return earliest - flight.extra_window_s, latest + flight.extra_window_s

    def earliest_landing(self, flight: Flight) -> float:
        """With the sky to itself and its runways open, from its entry. Delay and shifts count from this."""
        if flight.earliest_landing is not None:
            return flight.earliest_landing
        rules, start = self.rules, (flight.entry, flight.runway)
        route_s = (self.airspace.unimpeded_s if rules.routes == "nominal" else self.airspace.quickest_s)(
            *start
        )
        ratio = self.speed_ratio(flight) * (1 + rules.speed_factor * rules.free_speeds)
        landing = self.entry_window(flight)[0] + route_s / ratio
        if rules.max_runway_delay_s is None or flight.pinned_time is not None:
            return landing
        return max(landing, self.runway_estimate(flight))

    @cached_property
    def places(self) -> Mapping[str, int]:
        """The flights that `max_shift` binds, numbered from 0 by earliest landing, and on a tie as listed."""
        bound = (flight for flight in self.flights if not flight.departs and flight.pinned_time is None)
        ordered = sorted(bound, key=lambda flight: round(self.earliest_landing(flight), 3))
        return {flight.name: place for place, flight in enumerate(ordered)}

    def fuel_kg_s(self, flight: Flight) -> float:
        """What a second of holding burns. A departure waits on the ground, and counts for nothing."""
        return 0.0 if flight.departs else _HOLDING_KG_MIN[WAKE_SCHEMES["icao"].category(flight.wake)] / 60

    def is_stack(self, fix: str) -> bool:
        """Whether flights reach `fix` at different heights, and so need a gap only when they leave it."""
        return self.rules.stacks and self.airspace.fix[fix].hold is not None

    def speed_ratio(self, flight: Flight) -> float:
        return flight.speed_ratio if self.rules.speeds == "fixed" else 1.0

    def exempts_entries_at(self, fix: str) -> bool:
        """Whether two flights that both enter at `fix` need no gap there."""
        return not (self.rules.separate_entries or fix in self.airspace.runway_names)

    def with_flights(self, flights: Iterable[Flight]) -> "Problem":
        """The same problem for other flights, less the margins and sequence of those that are gone."""
        kept = tuple(flights)
        names = {flight.name for flight in kept}
        margins = {key: seconds for key, seconds in self.margins.items() if names.issuperset(key[1:])}
        sequence = [pair for pair in self.sequence if names.issuperset(pair)]
        return replace(self, flights=kept, margins=margins, sequence=tuple(sequence))

    def _check(self) -> None:
        for name, count in Counter(flight.name for flight in self.flights).items():
            if count > 1:
                raise InputError(f"flight {name} is listed {count} times. Give each flight its own name.")
        for flight in self.flights:
            try:
                check_flight(flight, self.airspace, self.rules)
            except InputError as error:
                raise InputError(f"flight {flight.name}: {error}") from None
        paired = {name for pair in (*self.sequence, *(key[1:] for key in self.margins)) for name in pair}
        for name in sorted(paired - self.flight.keys()):
            raise InputError(f"margins or sequence name the unknown flight {name!r}. Add it or remove them.")
        check_runways_fit(self.airspace, self.rules, self.capacity)
        if not self.rules.only_set_gaps:
            starts = {(f.entry, f.runway): f.name for f in self.flights if f.entry != ANY_RUNWAY}
            check_routes_fit(self.airspace, self.rules, starts)


def check_flight(flight: Flight, airspace: Airspace, rules: Rules) -> None:
    """Raise an InputError if `flight` makes no sense in this airspace and under these rules."""
    _check_numbers(flight)
    for name in (flight.entry, *(visit.fix for visit in flight.committed)):
        if name not in airspace.fix and name != ANY_RUNWAY:
            raise InputError(f"{airspace.name} has no fix {name!r}. {suggest(name, airspace.fix)}")
    if flight.departs and flight.entry not in (ANY_RUNWAY, *airspace.runway_names):
        raise InputError(f"a departure starts on a runway, not at {flight.entry}. Leave its entry empty.")
    if flight.committed and flight.entry not in (flight.committed[0].fix, ANY_RUNWAY):
        raise InputError(f"its committed visits must start at its entry, {flight.entry}.")
    if any(visit.hold and not (rules.holds and airspace.fix[visit.fix].hold) for visit in flight.committed):
        raise InputError("it is committed to a hold at a fix that has none. Remove that hold.")
    if flight.runway is not None:
        if flight.runway not in airspace.runway_names:
            remedy = suggest(flight.runway, airspace.runway_names)
            raise InputError(f"{airspace.name} has no runway {flight.runway!r}. {remedy}")
        start = flight.committed[-1].fix if flight.committed else flight.entry
        airspace.nominal_route(start or flight.runway, flight.runway)
    if rules.wake:
        WAKE_SCHEMES[rules.wake].category(flight.wake)
    if rules.objective == "fuel":
        WAKE_SCHEMES["icao"].category(flight.wake)
    if rules.wake_times:
        WAKE_TIMES[rules.wake_times].category(flight.wake)


def _check_numbers(flight: Flight) -> None:
    if flight.operation not in ("arrival", "departure"):
        raise InputError(f"the operation is {flight.operation!r}. Write arrival or departure.")
    for time in (
        flight.time,
        flight.runway_time or 0.0,
        flight.pinned_time or 0.0,
        flight.earliest_landing or 0.0,
    ):
        if not math.isfinite(time):
            raise InputError(f"the time is {time}. Give a number of seconds.")
    for key in (
        "max_delay_s",
        "extra_hold_s",
        "extra_window_s",
        "early_s",
        "late_s",
        "early_cost",
        "late_cost",
        "delay_cap_s",
    ):
        if not 0 <= (getattr(flight, key) or 0) < math.inf:
            raise InputError(f"{key} is {getattr(flight, key):g}. It must be zero or more.")
    if not 0.001 <= flight.cost_weight <= 1000:
        raise InputError(f"cost_weight is {flight.cost_weight:g}. Give 0.001 to 1000; the usual weight is 1.")
    if not 0.5 <= flight.speed_ratio <= 2:
        raise InputError(f"speed_ratio is {flight.speed_ratio:g}. Give a ratio from 0.5 to 2.")
