"""Hysteresis on the landing order: of what the optimiser would change, only what is worth the upset."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from tmaflow.evaluation.calibration.queue import RunwayLimits

_FOLLOWERS = 8  # whose delay counts too, behind the flights that a change moves

_Last = Mapping[str, tuple[float, str | None]]  # each runway's latest landing, and its wake category


class Place(NamedTuple):
    flight: str
    runway: str


@dataclass(frozen=True, kw_only=True)
class Trial:
    """Lands an order on the runways' queues. `price_s` is the delay that moving each flight must save."""

    ready: Mapping[str, Mapping[str, float]]
    wake: Mapping[str, str | None]
    price_s: Mapping[str, float]
    limits: Mapping[str, RunwayLimits]
    gap_s: Callable[[str | None, str | None], float]

    def landed(self, order: Sequence[Place], last: _Last) -> tuple[float, _Last]:
        """The sum of the landing times, and each runway's last landing."""
        total, last = 0.0, dict(last)
        for flight, runway in order:
            leader, ahead = last.get(runway, (-math.inf, None))
            gap_s = self.gap_s(ahead, self.wake[flight])
            time = self.limits[runway].next_landing(self.ready[flight][runway], leader, gap_s)
            total, last[runway] = total + time, (time, self.wake[flight])
        return total, last


def sifted(kept: Sequence[Place], best: Sequence[Place], trial: Trial) -> list[Place]:
    """`kept` with those of `best`'s changes that pay their price. Both have the same flights.

    Each stretch in which the two have the same flights is taken whole, or else tried a flight at a time.
    """
    order: list[Place] = []
    last: _Last = {}
    for start, end in _stretches(kept, best):
        ours, theirs, behind = list(kept[start:end]), list(best[start:end]), kept[end : end + _FOLLOWERS]

        def cost(places: list[Place], last: _Last = last, behind: Sequence[Place] = behind) -> float:
            return trial.landed([*places, *behind], last)[0]

        if moved := moved_between(ours, theirs):
            least = cost(ours)
            if cost(theirs) + sum(trial.price_s[flight] for flight in moved) < least:
                ours, moved = theirs, set()
            for number, place in enumerate(theirs):
                if place.flight in moved:
                    others = [other for other in ours if other.flight != place.flight]
                    others.insert(number, place)
                    if (total := cost(others)) + trial.price_s[place.flight] < least:
                        ours, least = others, total
        order += ours
        last = trial.landed(ours, last)[1]
    return order


def moved_between(before: Sequence[Place], after: Sequence[Place]) -> set[str]:
    """The flights in both that have another runway, or another place among those that kept theirs."""
    same = set(before) & set(after)
    one, other = (
        sorted((p for p in order if p in same), key=lambda p: p.runway) for order in (before, after)
    )
    both = {place.flight for place in before} & {place.flight for place in after}
    return both - {old.flight for old, new in zip(one, other, strict=True) if old == new}


def _stretches(one: Sequence[Place], other: Sequence[Place]) -> Iterator[tuple[int, int]]:
    start, unmatched = 0, set[str]()
    for end, pair in enumerate(zip(one, other, strict=True), 1):
        for place in pair:
            unmatched ^= {place.flight}
        if not unmatched:
            yield start, end
            start = end
