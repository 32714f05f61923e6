"""From training rows to a model."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import polars as pl

from tmaflow.airspace.geodesy import bearing_deg, turn_deg
from tmaflow.features.context import WEATHER_FEATURES
from tmaflow.features.site import Site
from tmaflow.features.tracks import Floats, Indices
from tmaflow.models.boosting import Booster, Effort, apply, fit_median
from tmaflow.models.forecast import Forecast
from tmaflow.models.inputs import Inputs
from tmaflow.models.intervals import calibrate, fit_spread, margins_s
from tmaflow.models.model import EtaModel
from tmaflow.models.network import Network, fit_network
from tmaflow.models.predictor import Predictor
from tmaflow.models.targets import BOUNDARY, LANDING, Target, numbers, with_landing_base
from tmaflow.pipelines.arrivals.entries import Entries

MOST_ROWS = {"outside": 110_000, "inside": 30_000, "synthetic": 90_000}
FULL_EFFORT = Effort(
    trees=300, depth=6, learning_rate=0.08, min_child_weight=4, reg_lambda=2, network_steps=4000
)
LIGHT_EFFORT = Effort(trees=70, depth=5, learning_rate=0.25)
_SPREAD_EFFORT = Effort(trees=50, depth=4, learning_rate=0.2)
_SWING_EFFORT = Effort(trees=40, depth=6, learning_rate=0.3)
_RECORDED_ROWS = 60_000
_LIGHT_ROWS = 40_000
_SPREAD_ROWS = 20_000
FEWEST_LANDING_ROWS = 20


@dataclass(frozen=True)
class Design:
    """The features that each target's trees read, and the parameters that the user set."""

    features: Mapping[Target, Sequence[str]]
    parameters: Mapping[str, float]

    def effort(self, rows: int) -> Effort:
        return replace(FULL_EFFORT.within(rows), **self.parameters)  # type: ignore[arg-type]


def fit_model(
    rows: pl.DataFrame, site: Site, entries: Entries, until: datetime, design: Design, pool: Executor
) -> EtaModel:
    """The fits that do not wait for each other go to `pool`."""
    rows = sometimes_without_weather(rows)
    outside = rows.filter(~pl.col("inside"))
    inputs = Inputs.learn(outside, design.features[BOUNDARY])
    effort = design.effort(len(outside))
    median = pool.submit(fit_target, BOUNDARY, outside, inputs, effort)
    network = pool.submit(_fit_network, BOUNDARY, outside, inputs, effort)
    recorded = at_most(outside.filter(~pl.col("synthetic")), _RECORDED_ROWS)
    unseen_s = _cross_predict(BOUNDARY, recorded, inputs)
    spread = pool.submit(_fit_margins, BOUNDARY, recorded, inputs, unseen_s)
    swing = pool.submit(_fit_swing, at_most(recorded, _SPREAD_ROWS), inputs, site)

    inside = rows.filter("inside")
    landings = pl.concat(
        [with_landing_base(recorded, unseen_s), with_landing_base(inside, np.zeros(len(inside)))]
    )
    landing = _fit_landing(landings.drop_nulls(LANDING.truth), design, pool)
    predictor = Predictor(
        site,
        entries,
        Forecast(BOUNDARY, inputs, median.result(), *spread.result(), network.result()),
        swing.result(),
        landing,
        trained_from=rows.select(pl.col("boundary_time").min()).item(),
        trained_until=until,
    )
    return EtaModel(predictor, expected_mae_s=float(np.abs(numbers(recorded, "true_s") - unseen_s).mean()))


def fit_target(target: Target, rows: pl.DataFrame, inputs: Inputs, effort: Effort) -> Booster:
    share, scale = target.share(rows), target.scale_s(rows)
    return fit_median(
        inputs.matrix(rows), inputs.types, share, effort, scale=scale, smoothing=target.smoothing_s
    )


def _fit_network(target: Target, rows: pl.DataFrame, inputs: Inputs, effort: Effort) -> Network | None:
    if not effort.network_steps:
        return None
    return fit_network(
        inputs.matrix(rows),
        inputs,
        target.share(rows),
        scale=target.scale_s(rows),
        smoothing=target.smoothing_s,
        steps=effort.network_steps,
        seed=effort.seed,
    )


def _fit_landing(rows: pl.DataFrame, design: Design, pool: Executor) -> Forecast | None:
    if len(rows) < FEWEST_LANDING_ROWS or rows["flight_id"].n_unique() < 6:
        return None
    inputs, effort = Inputs.learn(rows, design.features[LANDING]), design.effort(len(rows))
    median = pool.submit(fit_target, LANDING, rows, inputs, effort)
    network = pool.submit(_fit_network, LANDING, rows, inputs, effort)
    rows = at_most(rows, _LIGHT_ROWS)
    spread, factors = _fit_margins(LANDING, rows, inputs, _cross_predict(LANDING, rows, inputs))
    return Forecast(LANDING, inputs, median.result(), spread, factors, network.result())


def _fit_margins(
    target: Target, rows: pl.DataFrame, inputs: Inputs, unseen_s: Floats
) -> tuple[Booster, list[float]]:
    errors_s, matrix, scale_s = (
        numbers(rows, target.truth) - unseen_s,
        inputs.matrix(rows),
        target.scale_s(rows),
    )
    # A third of the flights is kept from the quantile trees, to calibrate them.
    kept = _flight_numbers(rows) % 3 == 0
    seen = np.flatnonzero(~kept)[_evenly(int((~kept).sum()), _SPREAD_ROWS)]
    spread = fit_spread(matrix[seen], inputs.types, errors_s[seen], scale_s[seen], _SPREAD_EFFORT)
    margins = margins_s(spread, matrix[kept], scale_s[kept])
    return spread, calibrate(target.band_of(rows)[kept], target.bands, errors_s[kept], *margins)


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


def sometimes_without_weather(rows: pl.DataFrame) -> pl.DataFrame:
    """Hide the METAR from half of the flights, so that the model does as well when it is given none."""
    shown = pl.Series(_flight_numbers(rows) % 2 == 0)
    return rows.with_columns(pl.when(shown).then(pl.col(WEATHER_FEATURES)))


def _cross_predict(target: Target, rows: pl.DataFrame, inputs: Inputs) -> Floats:
    """Each half predicted by a light model of the other: errors of the size that new flights will have."""
    seconds, fold = np.empty(len(rows)), _stretches(rows) % 2 == 0
    for half in (fold, ~fold):
        known, unseen = rows.filter(~half), rows.filter(half)
        booster = fit_target(target, known, inputs, LIGHT_EFFORT.within(len(known)))
        seconds[half] = target.seconds(unseen, apply(booster, inputs.matrix(unseen)))
    return seconds


def _fit_swing(rows: pl.DataFrame, inputs: Inputs, site: Site) -> Booster:
    """How far round the airport an aircraft will move. Unlike a class, this serves unseen entries too."""
    crossing = numbers(rows, "boundary_latitude"), numbers(rows, "boundary_longitude")
    bearing = bearing_deg(site.airport.latitude, site.airport.longitude, *crossing)
    swing = np.nan_to_num(turn_deg(numbers(rows, "bearing"), bearing))
    effort = _SWING_EFFORT.within(len(rows))
    return fit_median(inputs.matrix(rows), inputs.types, swing, effort, scale=np.ones(len(rows)), smoothing=5)
