"""What a runway can take in an interval of time: a closure, a landing rate, or a factor on its gaps."""

import math
from dataclasses import KW_ONLY, dataclass

from tmaflow.errors import InputError

EDGE_S = 0.005
"""Plans land this long before an interval's start or end, or else at it or later, so that rounding to the
millisecond moves no landing across. A time counts as past a bound from half this before it."""


@dataclass(frozen=True)
class Capacity:
    """A limit on one runway for a time. Where limits overlap, every rate holds and the factors multiply.

    Attributes:
        runway: The runway's name.
        start: When the limit begins, in seconds.
        end: When it is lifted. A landing at that very time is free of it.
        rate_per_hour: Two landings that are both in the interval are at least 3600 / this seconds apart.
            Zero closes the runway, to departures too, and None sets no rate.
        gap_factor: Multiplies the runway's gap ahead of a flight that lands in the interval.

    Raises:
        InputError: If the interval is under a second long, or a value is out of range.
    """

    runway: str
    start: float
    end: float
    rate_per_hour: float | None = None
    _: KW_ONLY
    gap_factor: float = 1.0

    def __post_init__(self) -> None:
        if not -math.inf < self.start <= self.end - 1 < math.inf:
            raise InputError("the interval must end a second or more after it starts. Check from and to.")
        if self.rate_per_hour and not 0.01 <= self.rate_per_hour <= 3600:
            raise InputError(
                f"rate_per_hour is {self.rate_per_hour:g}. Give landings an hour, or 0 to close the runway."
            )
        if not 0.1 <= self.gap_factor <= 10:
            raise InputError(f"gap_factor is {self.gap_factor:g}. Give a factor from 0.1 to 10, such as 1.2.")

    @property
    def closed(self) -> bool:
        """Whether it closes the runway."""
        return self.rate_per_hour == 0
