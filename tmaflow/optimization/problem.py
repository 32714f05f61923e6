"""The one scheduling problem: flights, an airspace and rules."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

from tmaflow.airspace.network import ANY_RUNWAY, Airspace
from tmaflow.airspace.wake import WAKE_SCHEMES, WAKE_TIMES
from tmaflow.display import Tabular
from tmaflow.errors import InputError, suggest
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.fit import check_routes_fit, check_runways_fit
from tmaflow.optimization.rule_files import load_rules
from tmaflow.optimization.rules import Rules
from tmaflow.optimization.schedule import Visit
from tmaflow.plural import count

if TYPE_CHECKING:
    import polars as pl

# OpenAP's flow in level flight at 10,000 ft and 250 kt, at 90% of the maximum landing mass, for an A388, a
# B772, an A320 and a C550.
_HOLDING_KG_MIN = {"J": 176.0, "H": 142.0, "M": 40.0, "L": 12.0}


@dataclass(frozen=True)
class Flight:
    """One arrival or departure. Times are in seconds, from any origin that all flights share.

    Attributes:
        name: Its name, which no other flight of the problem has.
        entry: The fix where it appears. A departure's entry is its runway, and "" is any runway.
        time: When it appears there.
        wake: Its wake category: an ICAO or RECAT-EU letter, or a word such as `heavy`. None means medium.
        runway: The runway that it must use. None means any.
        max_delay_s: How much later than `time` it may enter. Zero means as the rules say.
        operation: `arrival` or `departure`.
        runway_time: Its estimate at the runway. The default is `time` plus its nominal route.
        early_s: How much earlier it may enter, under `late-flights` and `deviation`. None means the rules'.
        late_s: How much later it can enter and still meet its CTA. None means the rules'.
        early_cost: Under `deviation`, the cost of each second that it lands before its estimate.
        late_cost: The same for each second after it.
        gaps_s: For other flights' names, the seconds that they stay behind it on a runway.
        speed_ratio: Multiplies its speeds, where the rules fix them.
        extra_hold_s: Lengthens every hold's limit for it.
        extra_window_s: Widens its window at the runway, its cap on delay or its pin.
        committed: The part of its way that can no longer change, from the entry to the fix that it is now
            flying to or holding at. There the arrival is settled, and `hold` is the time already held. The
            rules bind only what can still be decided, so two settled times need not be separated.
        cost_weight: Multiplies its cost under every objective. From 0.001 to 1,000.
        delay_cap_s: Its longest delay, in place of the rules' cap.
        pinned_time: It lands exactly then.
        earliest_landing: The time from which its delay and its place count, for a flight whose `time` or
            `runway` is no longer the one that it came with. None means `Problem.earliest_landing`'s own.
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
        """Whether it is a departure."""
        return self.operation == "departure"


@dataclass(frozen=True, init=False)
class Problem(Tabular):
    """Flights to be brought to a runway at the least cost that the rules name. It cannot be changed.

    Args:
        flights: The flights.
        airspace: The fixes, legs, holds and runways that they use.
        rules: A rule set, a bundled one's name or a TOML file's path. The default is the airspace's own.
        margins: For `(fix, leader, follower)`, seconds to add to that pair's gap at that fix: above zero a
            buffer, below zero a loss of separation that is put up with. Of two flights on one leg the leader
            is the first to leave, so a gap below zero lets the follower overtake.
        sequence: Pairs `(leader, follower)` that land in that order if they use the same runway.
        capacity: Closures, landing rates and wider gaps, each on one runway for a time.

    Raises:
        InputError: If two flights have one name, or a flight or the rules do not fit the airspace.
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
        """The flights by name."""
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
        """The first and the last time at which the flight may enter.

        Args:
            flight: A flight of this problem.
        """
        rules = self.rules
        early_s = rules.early_s if flight.early_s is None else flight.early_s
        delay_s = rules.max_departure_delay_s if flight.departs else rules.max_delay_s
        if rules.objective == "late-flights":
            delay_s = max(delay_s, self.on_time_until(flight) - flight.time)
        may_be_early = rules.objective in ("late-flights", "deviation") and not flight.departs
        return flight.time - early_s * may_be_early, flight.time + (flight.max_delay_s or delay_s)

    def on_time_until(self, flight: Flight) -> float:
        """The last entry time that the flight can meet by itself.

        Args:
            flight: A flight of this problem.
        """
        return flight.time + (self.rules.late_s if flight.late_s is None else flight.late_s)

    def runway_estimate(self, flight: Flight) -> float:
        """The flight's `runway_time`, or else its `time` plus its nominal route.

        Args:
            flight: A flight of this problem.
        """
        if flight.runway_time is not None:
            return flight.runway_time
        return flight.time + self.airspace.unimpeded_s(flight.entry, flight.runway) / self.speed_ratio(flight)

    def runway_window(self, flight: Flight) -> tuple[float, float]:
        """When the flight may use the runway, by its pinned time, or by its estimate and its cap on delay.

        Args:
            flight: A flight of this problem.
        """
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
        """When the flight would land with the sky to itself. Its delay and its place count from this.

        Args:
            flight: A flight of this problem.
        """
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
        """The kilograms that a second of holding burns. A departure waits on the ground, and burns none.

        Args:
            flight: A flight of this problem.
        """
        return 0.0 if flight.departs else _HOLDING_KG_MIN[WAKE_SCHEMES["icao"].category(flight.wake)] / 60

    def speed_ratio(self, flight: Flight) -> float:
        """The flight's `speed_ratio` where the rules fix speeds, and otherwise 1.

        Args:
            flight: A flight of this problem.
        """
        return flight.speed_ratio if self.rules.speeds == "fixed" else 1.0

    def exempts_entries_at(self, fix: str) -> bool:
        """Whether two flights that both enter at `fix` need no gap there.

        Args:
            fix: The name of a fix or runway.
        """
        return not (self.rules.separate_entries or fix in self.airspace.runway_names)

    def with_flights(self, flights: Iterable[Flight]) -> "Problem":
        """The same problem for other flights, less the margins and sequence of those that are gone.

        Args:
            flights: The flights that take the place of these.
        """
        kept = tuple(flights)
        names = {flight.name for flight in kept}
        margins = {key: seconds for key, seconds in self.margins.items() if names.issuperset(key[1:])}
        sequence = [pair for pair in self.sequence if names.issuperset(pair)]
        return replace(self, flights=kept, margins=margins, sequence=tuple(sequence))

    def to_frame(self) -> "pl.DataFrame":
        """A row for each flight, with times in seconds.

        The columns are `flight`, `entry`, `time`, `wake`, `runway`, `operation` and `earliest_landing`, and
        then each number of `Flight` that some flight sets.
        """
        import polars as pl

        rows = [
            (f.name, f.entry, f.time, f.wake, f.runway, f.operation, self.earliest_landing(f))
            for f in self.flights
        ]
        schema = {"flight": str, "entry": str, "time": float, "wake": str, "runway": str, "operation": str}
        frame = pl.DataFrame(rows, schema | {"earliest_landing": float}, orient="row")
        for key in fields(Flight):
            values = [getattr(flight, key.name) for flight in self.flights]
            is_number = key.type in (float, float | None) and key.name not in frame.columns
            if is_number and any(value != key.default for value in values):
                frame = frame.with_columns(pl.Series(key.name, values, pl.Float64))
        return frame

    def _headline(self) -> str:
        return f"{count(len(self.flights), 'flight')} in {self.airspace.name} under {self.rules.name}"

    def __repr__(self) -> str:
        return f"<Problem: {self._headline()}>"

    def _check(self) -> None:
        for name, times in Counter(flight.name for flight in self.flights).items():
            if times > 1:
                raise InputError(f"flight {name} is listed {times} times. Give each flight its own name.")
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
