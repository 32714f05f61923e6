"""All that passes between the simulator and the controller."""

import math
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.problem import Flight
from tmaflow.optimization.schedule import Visit


@dataclass(frozen=True)
class Expected:
    """A flight that has not appeared yet, as a forecast gives it to `simulate`.

    Attributes:
        flight: The flight, with the entry and the time that are expected.
        lower: The start of a 90% interval of that time, in seconds. A robust controller sizes buffers by it.
        upper: The end of that interval.
    """

    flight: Flight
    _: KW_ONLY
    lower: float | None = None
    upper: float | None = None


Forecast = Callable[[float], Iterable[Expected]]


@dataclass(frozen=True)
class Observed:
    """A flight that has entered. The past is exact; `to_go_s` and `hold_left_s` are disturbed.

    It has left the fixes in `passed`, and is flying to `fix` or has been there since `arrived`.
    `cleared_leg_s` is the time that it was told to take for the leg to `fix`.
    """

    flight: Flight
    _: KW_ONLY
    passed: tuple[Visit, ...]
    fix: str
    arrived: float | None
    to_go_s: float
    hold_left_s: float
    cleared_leg_s: float


@dataclass(frozen=True, kw_only=True)
class Observation:
    """`entered` includes those that have just landed. Those `waiting` are at their entry, outside."""

    time: float
    entered: tuple[Observed, ...] = ()
    waiting: tuple[Flight, ...] = ()
    expected: tuple[Expected, ...] = ()


@dataclass(frozen=True)
class Clearance:
    """A flight's plan from its next fix on, and how long it waits before it enters, unless it has.

    The aircraft flies the durations between these times, so it carries any error along until the next plan.
    """

    visits: tuple[Visit, ...]
    wait_s: float | None = None

    def suits(self, flight: Flight) -> bool:
        """Whether a flight that has yet to enter can fly it. It may have been made on a wrong forecast."""
        if not self.visits:
            return True
        entry = ANY_RUNWAY if flight.entry == ANY_RUNWAY and len(self.visits) == 1 else self.visits[0].fix
        return flight.entry == entry and flight.runway in (None, self.visits[-1].fix)


STAND_BY = Clearance((), math.inf)
"""For a flight that waits outside at least until the next plan."""
