"""90% intervals: quantiles of out-of-sample errors, calibrated by distance, and kept calibrated in use."""

from collections.abc import Sequence

import numpy as np

from tmaflow.features.tracks import Columns, Floats, Indices, Mask
from tmaflow.models.boosting import Booster, Effort, apply, fit_quantiles
from tmaflow.models.inputs import Matrix
from tmaflow.models.metrics import COVERAGE

_TYPICAL_ERROR = 0.02
"""Errors, as shares of the time to go, are learned linearly below this and logarithmically above."""
_NARROWEST_S = 1.0
_FEWEST_IN_BAND = 100
_FEEDBACK_PER_MINUTE = 0.005
_WIDENING_LIMITS = (np.log(0.5), np.log(4.0))
_FEEDBACK_STEP_S = 1800
_LONGEST_WAIT_S = 4 * 3600
_MOST_PARTS = 200


def fit_spread(
    matrix: Matrix, types: Sequence[str], errors_s: Floats, scale_s: Floats, effort: Effort
) -> Booster:
    """`errors_s` is the truth less a prediction that was made without it."""
    tail = (1 - COVERAGE) / 2
    target = np.arcsinh(errors_s / scale_s / _TYPICAL_ERROR)
    return fit_quantiles(matrix, types, target, effort, (tail, 1 - tail))


def margins_s(spread: Booster, matrix: Matrix, scale_s: Floats) -> tuple[Floats, Floats]:
    """How much earlier and later than predicted the aircraft may be, before calibration."""
    ends = np.sinh(apply(spread, matrix).reshape(-1, 2)) * _TYPICAL_ERROR * scale_s[:, None]
    return np.maximum(-ends[:, 0], _NARROWEST_S), np.maximum(ends[:, 1], _NARROWEST_S)


def calibrate(band: Indices, bands: int, errors_s: Floats, early_s: Floats, late_s: Floats) -> list[float]:
    """For each band, the factor on the margins that covers 90% of these errors (split conformal)."""
    needed = _factor_needed(errors_s, early_s, late_s)

    def factor(within: Mask) -> float:
        chosen = needed[within] if within.sum() >= _FEWEST_IN_BAND else needed
        return float(np.quantile(chosen, COVERAGE, method="higher"))

    return [factor(band == each) for each in range(bands)]


def _factor_needed(errors_s: Floats, early_s: Floats, late_s: Floats) -> Floats:
    return np.maximum(-errors_s / early_s, errors_s / late_s)


class Widening:
    """A factor on the margins, from the misses among the flights whose truth is known by then.

    Each band's factor rises while more than a tenth of its intervals miss, and falls while fewer do (adaptive
    conformal inference: Gibbs and Candes, 2021). So coverage returns to 90% in a season that the model has
    not seen. A row weighs as much as the flying time since the one before, up to a minute, times `weight`.
    """

    def __init__(self, bands: int, weight: float = 1) -> None:
        self._rate, self._step = _FEEDBACK_PER_MINUTE * weight, -np.inf
        self._log_factors, self._excess = np.zeros(bands), np.zeros(bands)
        self._open: list[Floats] = []
        self._outcomes = np.empty((3, 0))

    def factors(self, rows: Columns, outcomes: Columns) -> Floats:
        """`rows` have `flight`, `time`, `band`, `seconds`, `early_s` and `late_s`, and follow the last.

        `outcomes` have `flight`, when the event `happened`, and when that became `known`.
        """
        news = np.array([outcomes[name] for name in ("flight", "happened", "known")])
        self._outcomes = np.concatenate([self._outcomes, news], axis=1)
        table = np.array([rows[name] for name in ("flight", "time", "band", "seconds", "early_s", "late_s")])
        factors, steps = np.ones(table.shape[1]), rows["time"] // _FEEDBACK_STEP_S
        order = np.argsort(steps, kind="stable")
        for part in np.split(order, np.flatnonzero(np.diff(steps[order])) + 1) if len(order) else ():
            if (step := steps[part[0]]) > self._step:
                self._settle(step * _FEEDBACK_STEP_S)
                self._log_factors = np.clip(self._log_factors + self._rate * self._excess, *_WIDENING_LIMITS)
                self._step, self._excess = step, np.zeros_like(self._excess)
            factors[part] = np.exp(self._log_factors[table[2, part].astype(np.int64)])
            self._open.append(np.vstack([table[:, part], factors[part]]))
        self._settle((self._step + 1) * _FEEDBACK_STEP_S)  # now, so that no one update has it all to do
        return factors

    def _settle(self, before: float) -> None:
        """Count the misses of the flights whose truth was known before this time."""
        due = self._outcomes[2] < before
        settled, self._outcomes = self._outcomes[:, due], self._outcomes[:, ~due]
        if not self._open or not (due.any() or len(self._open) > _MOST_PARTS):
            return
        rows, settled = np.concatenate(self._open, axis=1), settled[:, np.argsort(settled[0])]
        theirs = np.isin(rows[0], settled[0])
        self._open = [rows[:, ~theirs & (rows[1] > before - _LONGEST_WAIT_S)]]
        rows = rows[:, theirs]
        to_go_s = settled[1, np.searchsorted(settled[0], rows[0])] - rows[1]
        order = np.lexsort((rows[1], rows[0]))
        order = order[to_go_s[order] > 0]
        flight, time, band, seconds, early_s, late_s, factor = rows[:, order]
        minutes = np.where(np.diff(flight, prepend=np.nan) == 0, np.diff(time, prepend=0).clip(0, 60) / 60, 1)
        missed = _factor_needed(to_go_s[order] - seconds, early_s, late_s) > factor
        self._excess += np.bincount(
            band.astype(np.int64), (missed - (1 - COVERAGE)) * minutes, len(self._excess)
        )
