"""The trees that give one time with its margins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from tmaflow.features.tracks import Floats
from tmaflow.models.boosting import Booster, apply
from tmaflow.models.inputs import Inputs, Matrix
from tmaflow.models.intervals import margins_s
from tmaflow.models.targets import Target


@dataclass(frozen=True)
class Forecast:
    target: Target
    inputs: Inputs
    median: Booster
    spread: Booster
    band_factors: Sequence[float]

    def __call__(self, rows: pl.DataFrame, matrix: Matrix) -> tuple[Floats, Floats, Floats]:
        """The seconds, and how much earlier and later it may be as calibrated in training."""
        early, late = margins_s(self.spread, matrix, self.target.scale_s(rows))
        factor = np.asarray(self.band_factors)[self.target.band_of(rows)]
        return self.target.seconds(rows, apply(self.median, matrix)), early * factor, late * factor
