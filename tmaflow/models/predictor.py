"""The fitted trees, and how they turn fixes into predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from tmaflow.airspace.geodesy import destination
from tmaflow.features.scene import Scene
from tmaflow.features.site import Site
from tmaflow.features.tracks import remembered
from tmaflow.models.boosting import Booster, apply
from tmaflow.models.inputs import Inputs
from tmaflow.models.intervals import band_of, margins_s, widening
from tmaflow.models.targets import boundary_seconds, numbers
from tmaflow.pipelines.arrivals.entries import Entries

PREDICTION_COLUMNS = (
    *("flight_id", "timestamp", "seconds_to_boundary", "lower_s", "upper_s", "entry"),
    *("seconds_to_landing", "distance_nm", "baseline_s"),
)
_BATCH_FIXES = 100_000
_LIVE_S = 600


@dataclass(frozen=True)
class Predictor:
    site: Site
    entries: Entries
    inputs: Inputs
    boosters: Mapping[str, Booster]  # boundary, spread, swing and, if landings were seen, landing
    band_factors: Sequence[float]
    trained_from: datetime
    trained_until: datetime

    def predict_fixes(self, fixes: pl.DataFrame, weather: pl.DataFrame | None = None) -> pl.DataFrame:
        """A row for every inbound fix between the ring and 200 NM, made from what was known at its time."""
        scene = Scene(fixes, self.site, weather)
        estimates = pl.concat(self.estimate(scene.features(batch)) for batch in scene.batches(_BATCH_FIXES))
        return _named_as_input(self.with_intervals(estimates, scene.crossings()))

    def predict_latest(self, fixes: pl.DataFrame, weather: pl.DataFrame | None = None) -> pl.DataFrame:
        """A row for the last fix of each aircraft that is inbound now. `fixes` are sorted, as read."""
        time, last = pl.col("timestamp"), pl.col("flight_id").ne_missing(pl.col("flight_id").shift(-1))
        latest = fixes.filter(last & (time >= time.max() - pl.duration(seconds=_LIVE_S)))
        past = fixes.filter(~pl.col("suspect")).filter(remembered() | last)
        past = past.join(latest, on=["flight_id", "timestamp"], how="anti")
        wanted = np.arange(len(past) + len(latest)) >= len(past)
        features = Scene(pl.concat([past, latest]), self.site, weather).features(wanted)
        return _named_as_input(_bounded(self.estimate(features)))

    def estimate(self, features: pl.DataFrame) -> pl.DataFrame:
        """Predictions with their margins, `early_s` and `late_s`, as calibrated in training."""
        matrix = self.inputs.matrix(features)
        seconds = boundary_seconds(self.boosters["boundary"], features, matrix)
        seconds = np.maximum(seconds - numbers(features, "age_s"), 0)
        early, late = margins_s(self.boosters["spread"], features, matrix)
        factor = np.asarray(self.band_factors)[band_of(features)]
        bearing = numbers(features, "bearing") + apply(self.boosters["swing"], matrix)
        airport, landing = self.site.airport, self.boosters.get("landing")
        crossing = destination(airport.latitude, airport.longitude, bearing, self.site.ring_nm)
        inside_s = np.nan if landing is None else np.maximum(apply(landing, matrix), 0)
        described = features.select("flight_id", "source_id", "timestamp", "distance_nm", "baseline_s")
        return described.with_columns(
            seconds_to_boundary=seconds,
            early_s=early * factor,
            late_s=late * factor,
            entry=pl.Series(self.entries.nearest(*crossing), dtype=pl.String),
            seconds_to_landing=pl.Series(seconds + inside_s, nan_to_null=True),
        )

    def with_intervals(self, estimates: pl.DataFrame, crossings: pl.DataFrame) -> pl.DataFrame:
        """Estimates with `lower_s` and `upper_s`, adapted to the crossings already seen."""
        # Errors on the flights that it learned from are too small to calibrate on.
        learned = pl.col("crossed").is_between(self.trained_from.timestamp(), self.trained_until.timestamp())
        factor = pl.Series(widening(estimates, crossings.filter(~learned)))
        return _bounded(estimates.with_columns(pl.col("early_s", "late_s") * factor))


def _bounded(estimates: pl.DataFrame) -> pl.DataFrame:
    seconds = pl.col("seconds_to_boundary")
    return estimates.with_columns(
        lower_s=(seconds - pl.col("early_s")).clip(0), upper_s=seconds + pl.col("late_s")
    )


def _named_as_input(predictions: pl.DataFrame) -> pl.DataFrame:
    named = predictions.with_columns(flight_id=pl.coalesce("source_id", "flight_id"))
    rounded = named.with_columns(pl.col(pl.Float32, pl.Float64).cast(pl.Float64).round(3))
    return rounded.select(PREDICTION_COLUMNS).sort("flight_id", "timestamp")
