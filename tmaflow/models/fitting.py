"""From training rows to a model."""

from datetime import datetime

import numpy as np
import polars as pl

from tmaflow.airspace.geodesy import bearing_deg, turn_deg
from tmaflow.features.context import WEATHER_FEATURES
from tmaflow.features.groups import OUR_FEATURES
from tmaflow.features.site import Site
from tmaflow.features.tracks import Floats, Indices, Mask
from tmaflow.models.boosting import Booster, Effort, fit_median
from tmaflow.models.inputs import Inputs, Matrix
from tmaflow.models.intervals import calibrate, fit_spread, margins_s
from tmaflow.models.model import EtaModel
from tmaflow.models.predictor import Predictor
from tmaflow.models.targets import boundary_seconds, fit_boundary, numbers
from tmaflow.pipelines.arrivals.entries import Entries

MOST_ROWS = 200_000
MOST_SYNTHETIC_ROWS = 100_000
BOUNDARY_EFFORT = Effort(trees=600, depth=6, learning_rate=0.07)
LIGHT_EFFORT = Effort(trees=120, depth=5, learning_rate=0.2)
_SPREAD_EFFORT = Effort(trees=80, depth=4, learning_rate=0.12)
_SWING_EFFORT = Effort(trees=40, depth=6, learning_rate=0.3)
_LIGHT_ROWS = 60_000
_FEWEST_LANDING_ROWS = 20


def fit_model(rows: pl.DataFrame, site: Site, entries: Entries, until: datetime) -> EtaModel:
    inputs = Inputs.learn(rows, OUR_FEATURES)
    rows = _sometimes_without_weather(rows)
    boundary = fit_boundary(rows, inputs.matrix(rows), inputs.types, BOUNDARY_EFFORT)

    recorded = at_most(rows.filter(~pl.col("synthetic")), 2 * _LIGHT_ROWS)
    matrix, types = inputs.matrix(recorded), inputs.types
    unseen_s = _cross_predict(recorded, matrix, types, _stretches(recorded) % 2 == 0)
    errors_s = numbers(recorded, "true_s") - unseen_s
    # A third of the flights is kept from the quantile trees, to calibrate them.
    kept = _flight_numbers(recorded) % 3 == 0
    spread = fit_spread(recorded.filter(~kept), matrix[~kept], types, errors_s[~kept], _SPREAD_EFFORT)
    calibration = recorded.filter(kept)
    boosters = {"boundary": boundary, "spread": spread, "swing": _fit_swing(recorded, matrix, types, site)}
    inside_s = numbers(recorded, "true_landing_s") - unseen_s
    if np.isfinite(inside_s).sum() >= _FEWEST_LANDING_ROWS:
        boosters["landing"] = _fit_light(matrix, types, inside_s, LIGHT_EFFORT, smoothing=15)
    predictor = Predictor(
        site,
        entries,
        inputs,
        boosters,
        band_factors=calibrate(calibration, errors_s[kept], *margins_s(spread, calibration, matrix[kept])),
        trained_from=rows.select(pl.col("boundary_time").min()).item(),
        trained_until=until,
    )
    return EtaModel(predictor, expected_mae_s=float(np.abs(errors_s).mean()))


def at_most(rows: pl.DataFrame, most: int) -> pl.DataFrame:
    return rows[_evenly(len(rows), most)]


def _evenly(count: int, most: int) -> Indices:
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)


def _flight_numbers(rows: pl.DataFrame) -> Indices:
    """Flights numbered in the order that they crossed the ring."""
    return rows.select(pl.struct("boundary_time", "flight_id").rank("dense")).to_series().to_numpy()


def _stretches(rows: pl.DataFrame) -> Indices:
    """Consecutive flights share their weather and queues, so they go into a fold together."""
    flights = _flight_numbers(rows).astype(np.int64) - 1
    return flights // int(np.clip((flights.max() + 1) // 8, 1, 300))


def _sometimes_without_weather(rows: pl.DataFrame) -> pl.DataFrame:
    """Hide the METAR from half of the flights, so that the model does as well when it is given none."""
    shown = pl.Series(_flight_numbers(rows) % 2 == 0)
    return rows.with_columns(pl.when(shown).then(pl.col(WEATHER_FEATURES)))


def _cross_predict(rows: pl.DataFrame, matrix: Matrix, types: list[str], fold: Mask) -> Floats:
    """Each half predicted by a light model of the other: errors of the size that new flights will have."""
    seconds = np.empty(len(rows))
    for half in (fold, ~fold):
        booster = fit_boundary(rows.filter(~half), matrix[~half], types, LIGHT_EFFORT)
        seconds[half] = boundary_seconds(booster, rows.filter(half), matrix[half])
    return seconds


def _fit_swing(rows: pl.DataFrame, matrix: Matrix, types: list[str], site: Site) -> Booster:
    """How far round the airport an aircraft will move. Unlike a class, this serves unseen entries too."""
    crossing = numbers(rows, "boundary_latitude"), numbers(rows, "boundary_longitude")
    bearing = bearing_deg(site.airport.latitude, site.airport.longitude, *crossing)
    return _fit_light(matrix, types, turn_deg(numbers(rows, "bearing"), bearing), _SWING_EFFORT, smoothing=5)


def _fit_light(matrix: Matrix, types: list[str], target: Floats, effort: Effort, smoothing: float) -> Booster:
    known = np.flatnonzero(np.isfinite(target))
    rows = known[_evenly(len(known), _LIGHT_ROWS)]
    return fit_median(
        matrix[rows], types, target[rows], effort, scale=np.ones(len(rows)), smoothing=smoothing
    )
