"""The one scheduling problem: flights, an airspace and rules."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

from tmaflow._errors import InputError, suggest
from tmaflow.airspace._network import Airspace
from tmaflow.airspace._wake import WAKE_SCHEMES
from tmaflow.optimization._rules import Rules, load_rules
from tmaflow.optimization._schedule import Visit


@dataclass(frozen=True)
class Flight:
    """A flight that appears at the fix `entry` at `time` (seconds), or up to `max_delay_s` later.

    `runway` restricts it to one runway, and `extra_hold_s` lengthens every hold's limit for it.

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
    extra_hold_s: float = 0.0
    committed: tuple[Visit, ...] = ()


@dataclass(frozen=True, init=False)
class Problem:
    """Land all `flights` with the least mean landing time.

    `margins[fix, leader, follower]` seconds are added to that pair's gap at that fix: above zero a buffer,
    below zero a loss of separation that is put up with. Of two flights on one leg, the leader is the first to
    leave, so a gap below zero lets the follower overtake.

    Each `(leader, follower)` in `sequence` lands in that order if they use the same runway.
    """

    flights: tuple[Flight, ...]
    airspace: Airspace
    rules: Rules
    margins: Mapping[tuple[str, str, str], float] = field(hash=False)
    sequence: tuple[tuple[str, str], ...]

    def __init__(
        self,
        flights: Iterable[Flight],
        airspace: Airspace,
        rules: Rules | str | None = None,
        *,
        margins: Mapping[tuple[str, str, str], float] | None = None,
        sequence: Iterable[tuple[str, str]] = (),
    ) -> None:
        if not isinstance(rules, Rules):
            rules = load_rules(rules or airspace.rules)
        object.__setattr__(self, "flights", tuple(flights))
        object.__setattr__(self, "airspace", airspace)
        object.__setattr__(self, "rules", rules)
        object.__setattr__(self, "margins", dict(margins or {}))
        object.__setattr__(self, "sequence", tuple(sequence))
        self._check()

    @cached_property
    def flight(self) -> Mapping[str, Flight]:
        return {flight.name: flight for flight in self.flights}

    def with_flights(self, flights: Iterable[Flight]) -> "Problem":
        """The same problem for other flights, less the margins and sequence of those that are gone."""
        kept = tuple(flights)
        names = {flight.name for flight in kept}
        margins = {key: seconds for key, seconds in self.margins.items() if names.issuperset(key[1:])}
        sequence = [pair for pair in self.sequence if names.issuperset(pair)]
        return Problem(kept, self.airspace, self.rules, margins=margins, sequence=sequence)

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


def check_flight(flight: Flight, airspace: Airspace, rules: Rules) -> None:
    """Raise an InputError if `flight` makes no sense in this airspace and under these rules."""
    for name in (flight.entry, *(visit.fix for visit in flight.committed)):
        if name not in airspace.fix:
            raise InputError(f"{airspace.name} has no fix {name!r}. {suggest(name, airspace.fix)}")
    if not math.isfinite(flight.time):
        raise InputError(f"the time is {flight.time}. Give a number of seconds.")
    if not (0 <= flight.max_delay_s < math.inf and 0 <= flight.extra_hold_s < math.inf):
        raise InputError("max_delay_s and extra_hold_s must be zero or more seconds.")
    if flight.committed and flight.committed[0].fix != flight.entry:
        raise InputError(f"its committed visits must start at its entry, {flight.entry}.")
    if any(visit.hold and not airspace.fix[visit.fix].hold for visit in flight.committed):
        raise InputError("it is committed to a hold at a fix that has none. Remove that hold.")
    if flight.runway is not None:
        if flight.runway not in airspace.runway_names:
            remedy = suggest(flight.runway, airspace.runway_names)
            raise InputError(f"{airspace.name} has no runway {flight.runway!r}. {remedy}")
        airspace.nominal_route(flight.committed[-1].fix if flight.committed else flight.entry, flight.runway)
    if rules.wake:
        WAKE_SCHEMES[rules.wake].category(flight.wake)
