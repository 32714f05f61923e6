"""A model's predictions for stored flights that it never trained on, beside the truth."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from tmaflow.errors import InputError
from tmaflow.features.examples import Examples, of_one_kind, stored_examples
from tmaflow.models.model import EtaModel
from tmaflow.models.predictor import PREDICTION_COLUMNS
from tmaflow.pipelines.store.reading import Store

_TRUTH = ("day", "boundary_time", "true_s", "true_entry", "true_landing_s")
_DAYS_AT_ONCE = 7


def held_out_days(model: EtaModel, store: Store) -> list[date]:
    """The days with flights later than the model's training. Part of the first may have been trained on."""
    return _held_out(model, store, None)["day"].unique().sort().to_list()


def backtest(
    model: EtaModel, store: Store, days: Iterable[date] | None = None, *, to_landing: bool = False
) -> pl.DataFrame:
    """A row for each fix, at most one in 10 s, or each crossing of a table. `to_landing` adds those inside.

    `true_s` is null where the crossing fell in a gap, and inside the ring.
    """
    icao = store.airport.icao
    if store.ring_nm != model.ring_nm:
        raise InputError(
            f"The {icao} model predicts a ring of {model.ring_nm:g} NM, and the store's is "
            f"{store.ring_nm:g} NM. Run `tmaflow train --airport {icao} --force`."
        )
    arrivals = _held_out(model, store, days)
    if arrivals.is_empty():
        raise InputError(
            f"No stored {icao} arrival to score is later than the model's training, which ends at "
            f"{model.trained_until:%Y-%m-%d %H:%M} UTC. Ingest later days."
        )
    week = pl.col("day").rank("dense") // _DAYS_AT_ONCE
    weeks = arrivals.with_columns(week=week).sort("day").partition_by("week")
    site = model._predictor.site
    return score(model, (stored_examples(store, part, site, to_landing=to_landing) for part in weeks))


def score(model: EtaModel, parts: Iterable[Examples]) -> pl.DataFrame:
    predictor, estimates, outcomes, tabled = model._predictor, [], [], False
    for examples in parts:
        estimates.append(predictor.estimate(examples.rows).hstack(examples.rows.select(_TRUTH)))
        outcomes.append(examples.outcomes)
        tabled = examples.tabled
    scored = predictor.with_intervals(
        pl.concat(estimates), pl.concat(outcomes), predictor.widenings(tabled=tabled)
    )
    return scored.select(*PREDICTION_COLUMNS, "inside", *_TRUTH)


def _held_out(model: EtaModel, store: Store, days: Iterable[date] | None) -> pl.DataFrame:
    later = [day for day in (store.days() if days is None else days) if day >= model.trained_until.date()]
    return of_one_kind(store.arrivals(later).filter(pl.col("boundary_time") >= model.trained_until))
