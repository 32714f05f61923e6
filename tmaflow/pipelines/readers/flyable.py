"""Which of an arrival's times at the rings and the runway cannot have been flown with the others.

`seconds` has a row for each arrival and a column for each of `rings`, innermost first; the runway is ring 0.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
from numpy.typing import NDArray

_LONGEST_S = 4 * 3600
_ROUNDING_S = 60  # some tables give whole minutes


def _least_s(ring_nm: float) -> float:
    """No arrival is sooner from there to the runway: 330 kt for the last 20 NM, and 750 kt before."""
    return 3600 * (min(ring_nm, 20) / 330 + max(ring_nm - 20, 0) / 750)


def _at_odds(
    seconds: NDArray[np.float64], rings: Sequence[float], inner: int, outer: int
) -> NDArray[np.bool_]:
    taken = seconds[:, inner] - seconds[:, outer]
    least = max(_least_s(rings[outer]) - _least_s(rings[inner]) - _ROUNDING_S, 0)
    return (taken < least) | (taken > _LONGEST_S)


def an_hour_late(seconds: NDArray[np.float64], rings: Sequence[float]) -> NDArray[np.bool_]:
    """The rows that lose an hour between two rings, as all do if the columns' time zones differ."""
    least = [_least_s(outer) - _least_s(inner) for inner, outer in pairwise(rings)]
    return np.asarray((-np.diff(seconds, axis=1) > np.add(least, 3600)).any(axis=1))


def most_contradicted(seconds: NDArray[np.float64], rings: Sequence[float]) -> NDArray[np.bool_]:
    """The times to give up so that the rest can be flown: again and again, the one most at odds.

    In a tie the landing goes first, and then the outermost crossing.
    """
    kept = seconds.copy()
    ties = np.array([0.9 if ring == 0 else ring / 2000 for ring in rings])
    for _ in rings[1:]:
        odds = np.zeros(kept.shape)
        for inner, outer in combinations(range(len(rings)), 2):
            odds[:, [inner, outer]] += _at_odds(kept, rings, inner, outer)[:, None]
        rows = np.flatnonzero(odds.any(axis=1))
        kept[rows, (odds[rows] + ties).argmax(axis=1)] = np.nan
    return np.isnan(kept) & ~np.isnan(seconds)


def contradicted_by_earlier(seconds: NDArray[np.float64], rings: Sequence[float]) -> NDArray[np.bool_]:
    """The times at odds with those further out, which is all that a prediction may know."""
    kept = seconds.copy()
    for outer, inner in combinations(reversed(range(len(rings))), 2):
        kept[_at_odds(kept, rings, inner, outer), inner] = np.nan
    return np.isnan(kept) & ~np.isnan(seconds)
