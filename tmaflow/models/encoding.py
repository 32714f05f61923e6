"""The trees' matrix as a network needs it: on one scale, with no gaps and no numbered texts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tmaflow.features.context import WEATHER_FEATURES
from tmaflow.features.tracks import Indices
from tmaflow.models.inputs import MISSING, Inputs, Matrix

_RAMPS = {"bearing": 48, "course": 16, "distance_nm": 8, "due_minute": 96}
"""Routes and curfews make sharp steps in these, so each is also cut into so many ramps between quantiles
(piecewise linear encoding: Gorishniy, Rubachev and Babenko, 2022)."""
_UNREAD = (*WEATHER_FEATURES, "runway_course")  # a network would carry these on wildly in another season
_SAMPLE_ROWS = 20_000
_RAREST_GAP = 0.01
_MOST_SPREADS = 4


@dataclass(frozen=True)
class Encoding:
    """Each output is a standardised column, a column's match with one value, or a ramp along a column."""

    scaled: Indices
    centre: Matrix
    spread: Matrix
    least: Matrix
    most: Matrix
    matched: Indices
    value: Matrix
    ramped: Indices
    start: Matrix
    length: Matrix
    level: Matrix

    @classmethod
    def learn(cls, matrix: Matrix, inputs: Inputs) -> "Encoding":
        sample = matrix[:: len(matrix) // _SAMPLE_ROWS + 1]
        scales, matches, ramps, gaps_seen = [], [], [], set()
        for column, name in enumerate(inputs.names):
            absent = sample[:, column] == MISSING
            known = sample[~absent, column]
            if name in inputs.categories:
                matches += [(column, code) for code in range(len(inputs.categories[name]))]
            elif name not in _UNREAD and absent.mean() < 1 - _RAREST_GAP and known.min() < known.max():
                centre = np.median(known)
                scales.append(
                    (column, centre, 1.25 * np.abs(known - centre).mean(), known.min(), known.max())
                )
                if absent.mean() > _RAREST_GAP and absent.tobytes() not in gaps_seen:
                    gaps_seen.add(absent.tobytes())
                    matches.append((column, int(MISSING)))
                knots = np.unique(np.quantile(known, np.linspace(0, 1, _RAMPS.get(name, 0) + 1)))
                levels = np.linspace(1, 0, len(knots) - 1)
                ramps += [(column, *ramp) for ramp in zip(knots, np.diff(knots), levels, strict=False)]
        arrays: list[Any] = []
        for rows, width in ((scales, 5), (matches, 2), (ramps, 4)):
            columns, *numbers = np.array(rows, dtype=np.float32).reshape(-1, width).T
            arrays += [columns.astype(np.int64), *numbers]
        return cls(*arrays)

    def familiarity(self, matrix: Matrix) -> Matrix:
        """1 for a row within all that was learned from, falling to 0 where a column is a spread beyond it."""
        numbers = matrix.take(self.scaled, axis=1)
        beyond = np.maximum(numbers - self.most, self.least - numbers) / self.spread
        return np.asarray(1 - beyond.max(axis=1, initial=0, where=numbers != MISSING).clip(0, 1))

    def __call__(self, matrix: Matrix) -> Matrix:
        numbers = matrix.take(self.scaled, axis=1)
        scores = np.where(numbers == MISSING, 0, (numbers - self.centre) / self.spread).clip(-1e6, 1e6)
        ramps = ((matrix.take(self.ramped, axis=1) - self.start) / self.length).clip(0, 1) - self.level
        softened = scores / np.sqrt(1 + (scores / _MOST_SPREADS) ** 2)
        return np.hstack([softened, matrix.take(self.matched, axis=1) == self.value, ramps], dtype=np.float32)
