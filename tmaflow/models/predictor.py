"""The fitted trees, and how they turn a scene into predictions."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import polars as pl

from tmaflow.airspace.geodesy import destination
from tmaflow.features.scene import Scene
from tmaflow.features.site import Site
from tmaflow.features.tracks import Floats, remembered
from tmaflow.models.boosting import Booster, apply
from tmaflow.models.forecast import Forecast
from tmaflow.models.intervals import Widening
from tmaflow.models.targets import FINAL_BAND, LANDING, TARGETS, numbers, with_landing_base
from tmaflow.pipelines.arrivals.entries import Entries

PREDICTION_COLUMNS = (
    *("flight_id", "timestamp", "seconds_to_boundary", "lower_s", "upper_s", "entry"),
    *("seconds_to_landing", "distance_nm", "baseline_s", "landing_lower_s", "landing_upper_s"),
)
_NUMBER_COLUMNS = sorted(set(PREDICTION_COLUMNS) - {"flight_id", "timestamp", "entry"})
LIVE_S = 600
_BATCH_FIXES = 100_000
_CROSSING_MINUTES = 3  # a table has one row where a track has many

Widenings = dict[str, Widening]


@dataclass(frozen=True)
class Predictor:
    site: Site
    entries: Entries
    boundary: Forecast
    swing: Booster
    landing: Forecast | None  # if landings were seen
    trained_from: datetime
    trained_until: datetime
    from_ring: Booster | None = None
    """Format 1 has this in place of `landing`: the seconds from the ring to the runway, with no interval."""

    def widenings(self, *, tabled: bool = False) -> Widenings:
        weight = _CROSSING_MINUTES if tabled and self.landing else 1
        return {name: Widening(target.bands, weight) for name, target in TARGETS.items()}

    def predict(self, scene: Scene, widenings: Widenings, *, to_landing: bool) -> pl.DataFrame:
        """A row for every inbound fix that the scene was given last, made from what was known at its time."""
        batches = scene.batches(_BATCH_FIXES, to_landing=to_landing)
        estimates = pl.concat(
            self.estimate(scene.features(batch, to_landing=to_landing)) for batch in batches
        )
        return self.with_intervals(estimates, scene.outcomes(), widenings)

    def predict_latest(
        self, fixes: pl.DataFrame, weather: pl.DataFrame | None = None, *, to_landing: bool = False
    ) -> pl.DataFrame:
        """A row for the last fix of each aircraft that is inbound now. `fixes` are sorted, as read."""
        time, last = pl.col("timestamp"), pl.col("flight_id").ne_missing(pl.col("flight_id").shift(-1))
        latest = fixes.filter(last & (time >= time.max() - pl.duration(seconds=LIVE_S)))
        past = fixes.filter(~pl.col("suspect")).filter(remembered() | last)
        past = past.join(latest, on=["flight_id", "timestamp"], how="anti")
        wanted = np.arange(len(past) + len(latest)) >= len(past)
        scene = Scene(pl.concat([past, latest]), self.site, weather)
        estimates = self.estimate(scene.features(wanted, to_landing=to_landing))
        return self.with_intervals(estimates, scene.outcomes().clear(), self.widenings())

    def estimate(self, features: pl.DataFrame) -> pl.DataFrame:
        """Predictions with their margins, as calibrated in training. Inside the ring its time is 0."""
        matrix, age_s = self.boundary.inputs.matrix(features), numbers(features, "age_s")
        inside, unknown = features["inside"].to_numpy(), np.full(len(features), np.nan)
        to_ring_s, early_s, late_s = self.boundary(features, matrix, ~inside)
        seconds = np.maximum(to_ring_s - age_s, 0)
        landing_s, landing_early_s, landing_late_s = unknown, unknown, unknown
        if self.landing:
            rows = with_landing_base(features, to_ring_s)
            landing_s, landing_early_s, landing_late_s = self.landing(
                rows, self.landing.inputs.matrix(rows), np.ones_like(inside)
            )
            landing_s = np.maximum(landing_s - age_s, seconds)
        elif self.from_ring:
            landing_s = np.where(inside, np.nan, seconds + np.maximum(apply(self.from_ring, matrix), 0))
        airport, swung = self.site.airport, numbers(features, "bearing") + apply(self.swing, matrix)
        bearing = np.where(inside, numbers(features, "entry_bearing"), swung)
        crossing = destination(airport.latitude, airport.longitude, bearing, self.site.ring_nm)
        columns = {
            "seconds_to_boundary": seconds,
            "boundary_early_s": early_s,
            "boundary_late_s": late_s,
            "entry": pl.Series(self.entries.nearest(*crossing).tolist(), dtype=pl.String),
            "seconds_to_landing": landing_s,
            "landing_early_s": landing_early_s,
            "landing_late_s": landing_late_s,
        }
        described = features["flight_id", "source_id", "timestamp", "inside", "distance_nm", "baseline_s"]
        return described.hstack(pl.DataFrame(columns, nan_to_null=True))

    def with_intervals(
        self, estimates: pl.DataFrame, outcomes: pl.DataFrame, widenings: Widenings
    ) -> pl.DataFrame:
        """Estimates with their intervals, adapted to the crossings and landings already seen."""
        known = {
            "flight": _keys(outcomes),
            **{name: numbers(outcomes, name) for name in ("happened", "known")},
        }
        # Errors on the flights that it learned from are too small to calibrate on.
        new = (known["happened"] < self.trained_from.timestamp()) | (
            known["happened"] > self.trained_until.timestamp()
        )
        flights, times = _keys(estimates), estimates["timestamp"].to_physical().to_numpy() / 1e6
        bounds = {}
        for name, target in TARGETS.items():
            rows = {"flight": flights, "time": times, "band": target.band_of(estimates) * 1.0}
            rows["seconds"] = numbers(estimates, target.predicted)
            rows |= {margin: numbers(estimates, f"{name}_{margin}") for margin in ("early_s", "late_s")}
            # A landing is foreseen from the final approach, which is too rough a truth for the rows there.
            adapts = rows["band"] != FINAL_BAND if target is LANDING else ~estimates["inside"].to_numpy()
            adapts &= ~np.isnan(rows["early_s"])
            ours = new & (outcomes["landing"].to_numpy() == (target is LANDING))
            factors = np.ones(len(estimates))
            factors[adapts] = widenings[name].factors(
                {key: values[adapts] for key, values in rows.items()},
                {key: values[ours] for key, values in known.items()},
            )
            bounds[target.lower] = np.maximum(rows["seconds"] - rows["early_s"] * factors, 0)
            bounds[target.upper] = rows["seconds"] + rows["late_s"] * factors
        return estimates.hstack(pl.DataFrame(bounds, nan_to_null=True))


def _keys(rows: pl.DataFrame) -> Floats:
    return rows["flight_id"].hash().to_numpy().astype(np.float64) if len(rows) else np.empty(0)


def named_as_input(predictions: pl.DataFrame, more: Sequence[str] = ()) -> pl.DataFrame:
    rounded = pl.col(_NUMBER_COLUMNS).cast(pl.Float64).round(3)
    named = predictions.with_columns(rounded, flight_id=pl.coalesce("source_id", "flight_id"))
    return named[[*PREDICTION_COLUMNS, *more]].sort("flight_id", "timestamp")
