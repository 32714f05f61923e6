"""What the model and the edits ask of one plan, and why an edit cannot hold."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from tmaflow.evaluation.calibration.model import standing_limits
from tmaflow.evaluation.calibration.queue import limits_by_runway
from tmaflow.live.edits import Applied, Block, Close, Move, OfFlight, Open, Pin, Priority, Rate, clock
from tmaflow.live.runways import Runways
from tmaflow.live.tracking import Situation
from tmaflow.optimization.capacity import EDGE_S, Capacity
from tmaflow.pipelines.learning.gaps import SCHEME

_TYPICAL_S = 4 * 3600.0
_FAR_S = 20 * 3600.0  # past the end of any edit, and within what the model's holds allow


class Constraints:
    """`idle` says, by id, why an edit has no effect at present. It takes effect again once it can."""

    def __init__(self, situation: Situation, edits: Iterable[Applied], runways: Runways) -> None:
        self._situation, self._runways = situation, runways
        current = [one for one in edits if one.is_current(situation.time)]
        opened = [one.edit for one in current if isinstance(one.edit, Open)]
        finals = {flight.final for flight in situation.flights.values() if flight.frozen and flight.final}
        self.runways = tuple(
            sorted({*situation.in_use, *finals, *(one.runway for one in opened)} & runways.courses.keys())
        )
        self.capacity = [*self._typical(), *self._out_of_use(opened)]
        self.idle: dict[int, str] = {}
        for one in current:
            if not isinstance(one.edit, OfFlight) and one.edit.runway not in self.runways:
                self.idle[one.id] = f"Runway {one.edit.runway} is not in use."
            elif isinstance(one.edit, Close | Block | Rate):
                rate = one.edit.rate_per_hour if isinstance(one.edit, Rate) else 0
                self.capacity.append(Capacity(one.edit.runway, one.edit.start, one.edit.end, rate))
        self.limits = limits_by_runway(self.capacity, self.runways)
        self.pins: dict[str, Pin] = {}
        self.priority: list[str] = []
        self.moves: list[Move] = []
        self._take([one for one in current if isinstance(one.edit, OfFlight)])

    @property
    def runway_of(self) -> dict[str, str]:
        return {move.flight: move.runway for move in self.moves if move.runway}

    @property
    def edited(self) -> set[str]:
        return {*self.pins, *self.priority, *(move.flight for move in self.moves)}

    def _typical(self) -> Iterator[Capacity]:
        """The model's gap factors and curfews. Which runways are in use is seen, not assumed."""
        model, now = self._runways.model, self._situation.time
        for one in model.capacity(now - 3600, now + _TYPICAL_S):
            if one.runway in self.runways and one.gap_factor != 1:
                yield replace(one, rate_per_hour=None)
        yield from (
            one for one in standing_limits(model, now, now + _TYPICAL_S) if one.runway in self.runways
        )

    def _out_of_use(self, opened: list[Open]) -> Iterator[Capacity]:
        now = self._situation.time
        for runway in self.runways:
            for one in opened:
                if self._runways.are_opposed(runway, one.runway):
                    yield Capacity(runway, one.start, one.end, 0)
            if runway not in self._situation.in_use:
                # A flight on its final approach may land, wherever that is.
                flights = self._situation.flights.values()
                start = max((f.eta + 120 for f in flights if f.frozen and f.final == runway), default=now - 1)
                for one in sorted((one for one in opened if one.runway == runway), key=lambda one: one.start):
                    if one.start >= start + 1:
                        yield Capacity(runway, start, one.start, 0)
                    start = max(start, one.end)
                yield Capacity(runway, start, max(now + _FAR_S, start + 1), 0)

    def _take(self, edits: list[Applied]) -> None:
        """A flight obeys only its latest edit. Moves come last, since they depend on who has a fixed time."""
        latest = {one.edit.flight: one for one in edits if isinstance(one.edit, OfFlight)}
        self.idle |= {one.id: "A later edit replaces it." for one in edits if one not in latest.values()}
        for one in sorted(latest.values(), key=lambda one: (isinstance(one.edit, Move), one.id)):
            edit = one.edit
            assert isinstance(edit, Move | Pin | Priority)
            if reason := self._obstacle(edit):
                self.idle[one.id] = reason
            elif isinstance(edit, Move):
                self.moves.append(edit)
            elif isinstance(edit, Pin):
                self.pins[edit.flight] = edit
            else:
                self.priority.append(edit.flight)

    def _obstacle(self, edit: Move | Pin | Priority) -> str | None:
        flights = self._situation.flights
        for name in filter(None, (edit.flight, edit.other if isinstance(edit, Move) else None)):
            if name not in flights:
                return "The flight has landed, or is not being tracked."
            if flights[name].frozen:
                return f"{flights[name].callsign} is frozen: it is too near the runway to be moved or passed."
        if isinstance(edit, Priority):
            return None
        if edit.runway and edit.runway not in self.runways:
            return f"Runway {edit.runway} is not in use."
        if isinstance(edit, Pin):
            return self._obstacle_to_pin(edit)
        if edit.other in (*self.pins, *self.priority):
            return (
                f"{flights[str(edit.other)].callsign} is pinned or has priority. Undo that, or pin this one."
            )
        return None

    def _obstacle_to_pin(self, pin: Pin) -> str | None:
        flights, runway, time = self._situation.flights, str(pin.runway), pin.time or 0.0
        flight, limits = flights[pin.flight], self.limits[runway]
        if time < flight.ready[runway] - 1e-3:
            return f"{flight.callsign} cannot land on {runway} before {clock(flight.ready[runway] + 0.5)}."
        if not (limits.is_open(time) and limits.is_open(time + EDGE_S)):
            return f"Runway {runway} is closed at {clock(time)}."
        for other in self.pins.values():
            first, second = sorted([(time, pin.flight), (other.time or 0.0, other.flight)])
            ahead, behind = (SCHEME.category(flights[name].wake) for _, name in (first, second))
            gap_s = self._runways.model.gaps_s[ahead, behind]
            if other.runway == runway and limits.next_landing(second[0], first[0], gap_s) > second[0] + 1e-3:
                name = flights[other.flight].callsign
                return f"That is too close to {name}, which is pinned at {clock(other.time or 0.0)}."
        return None
