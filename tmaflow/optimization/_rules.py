"""Rule sets: what a schedule must obey beyond the network's own limits."""

import math
from dataclasses import dataclass

from tmaflow._errors import InputError, suggest
from tmaflow.airspace._wake import WAKE_SCHEMES


@dataclass(frozen=True, kw_only=True)
class Rules:
    """Two flights reach a fix `gap_s` apart and leave it `gap_s` apart, unless both enter there.

    With `wake`, the gap is also at least the pair's wake distance at the fix's lowest speed: that of the
    legs that reach it, or of those that leave it where none does.
    """

    name: str = "custom"
    gap_s: float = 60.0
    wake: str | None = None

    def __post_init__(self) -> None:
        if not 0 < self.gap_s < math.inf:
            raise InputError(f"gap_s is {self.gap_s:g}. Give a number of seconds above zero.")
        if self.wake is not None and self.wake not in WAKE_SCHEMES:
            raise InputError(f"unknown wake scheme {self.wake!r}. {suggest(self.wake, WAKE_SCHEMES)}")


_BUNDLED = (Rules(name="fixed-gap"), Rules(name="icao", wake="icao"), Rules(name="recat-eu", wake="recat-eu"))


def load_rules(name: str) -> Rules:
    bundled = {rules.name: rules for rules in _BUNDLED}
    if name.lower() not in bundled:
        raise InputError(f"Unknown rules {name!r}. {suggest(name, bundled)}")
    return bundled[name.lower()]
