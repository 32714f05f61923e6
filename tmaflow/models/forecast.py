"""What gives one time with its margins: trees, and with enough data a network beside them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from tmaflow.features.tracks import Floats, Mask
from tmaflow.models.boosting import Booster, apply
from tmaflow.models.inputs import Inputs, Matrix
from tmaflow.models.intervals import margins_s
from tmaflow.models.network import Network
from tmaflow.models.targets import Target


@dataclass(frozen=True)
class Forecast:
    target: Target
    inputs: Inputs
    median: Booster
    spread: Booster
    band_factors: Sequence[float]
    network: Network | None = None

    def __call__(self, rows: pl.DataFrame, matrix: Matrix, wanted: Mask) -> tuple[Floats, Floats, Floats]:
        """The seconds, and how much earlier and later it may be as calibrated. All are 0 unless `wanted`."""
        matrix, (share, early, late) = matrix[wanted], np.zeros((3, len(rows)))
        early[wanted], late[wanted] = margins_s(self.spread, matrix, self.target.scale_s(rows)[wanted])
        share[wanted] = apply(self.median, matrix)
        if self.network:
            # Unlike trees, a network errs wildly on what it has not seen, such as another runway direction.
            trust = self.network.encoding.familiarity(matrix) / 2
            share[wanted] += trust * (self.network(matrix) - share[wanted])
        factor = np.asarray(self.band_factors)[self.target.band_of(rows)]
        return self.target.seconds(rows, share) * wanted, early * factor, late * factor
