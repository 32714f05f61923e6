"""What the runways could take: by the hour on a recorded day, and on a typical one."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import polars as pl

from tmaflow.evaluation.calibration.model import DAY_S, AirportModel, standing_limits, time_of_day
from tmaflow.evaluation.calibration.queue import limits_by_runway
from tmaflow.evaluation.calibration.traffic import HOUR_S, pair_gaps, span
from tmaflow.optimization.capacity import Capacity

_FEWEST_GAPS = 8  # an hour with fewer is topped up with typical ones, so that no one landing decides it
_FEWEST_TYPICAL_GAPS = 40
_LONGEST_GAP_S = 900.0
_IN_TIME_S = 60.0  # after the leader's landing
_FEWEST_WAITING = 3
_FACTORS = (0.3, 5.0)
_SLOT_S = 300
_CURFEW_SHARE = 0.25  # of the usual landings in a minute with flights waiting
_FEWEST_CURFEW_DAYS = 5
_CURFEW_LANDINGS_MISSED = 15  # too many for chance among a day's slots


def hourly_capacity(flights: pl.DataFrame, model: AirportModel) -> list[Capacity]:
    """One number for each runway and hour: its gaps under pressure over the model's gaps for those pairs.

    An hour with no such gaps has the typical factor. The model's curfews and rates hold too.
    """
    start, end = span(flights)
    typical = limits_by_runway(model.capacity(start, end), model.airspace.runway_names)
    sums = _gaps_under_pressure(flights, model).group_by("runway", "hour")
    measured = {
        (runway, hour): rest
        for runway, hour, *rest in sums.agg(pl.sum("flown_s", "model_s", "timed")).iter_rows()
    }
    closed, usual_s = _closed_hours(flights), model.gaps_s["D", "D"]
    hours = np.unique(np.unique(flights["time"].to_numpy() // HOUR_S)[:, None] + np.arange(13))
    limits = standing_limits(model, start, end)
    for runway in flights["runway"].unique().sort():
        for hour in hours.tolist():
            begins = hour * HOUR_S
            factor = typical[runway].factor(begins + HOUR_S / 2)
            flown_s, model_s, timed = measured.get((runway, hour), (0.0, 0.0, 0))
            if timed:
                added_s = max(_FEWEST_GAPS - timed, 0) * usual_s
                factor = _bounded((flown_s + factor * added_s) / (model_s + added_s))
            if (runway, hour) in closed:
                limits.append(Capacity(runway, begins, begins + HOUR_S, 0))
            else:
                limits.append(Capacity(runway, begins, begins + HOUR_S, gap_factor=factor))
    return limits


def typical_capacity(flights: pl.DataFrame, model: AirportModel) -> list[Capacity]:
    """By local hour: each runway's factor over all days, and closed if it is not of the usual set."""
    gaps = _gaps_under_pressure(flights, model).with_columns(
        hour=time_of_day("turn", model.timezone) // HOUR_S
    )
    prior_s = _FEWEST_TYPICAL_GAPS * model.gaps_s["D", "D"]

    def factor(these: pl.DataFrame, prior: float) -> float:
        flown_s, model_s = these.select(pl.sum("flown_s", "model_s")).row(0)
        return _bounded((flown_s + prior * prior_s) / (model_s + prior_s))

    in_use, limits = _runways_in_use(flights, model), []
    for runway in model.airspace.runway_names:
        own = gaps.filter(pl.col("runway") == runway)
        overall = factor(own, factor(gaps, 1.0))
        for hour in range(24):
            rate = None if runway in in_use[hour] else 0
            hourly = round(factor(own.filter(pl.col("hour") == hour), overall), 2)
            limits.append(Capacity(runway, hour * HOUR_S, (hour + 1) * HOUR_S, rate, gap_factor=hourly))
    return limits


def curfews(flights: pl.DataFrame, model: AirportModel) -> list[Capacity]:
    """Times of the local day at which, day after day, flights wait and hardly any lands."""
    waited = flights.filter(pl.col("landing") > pl.col("ready"))
    minutes = pl.int_ranges(
        (pl.col("ready") // 60).cast(pl.Int64), (pl.col("landing") // 60).cast(pl.Int64) + 1
    )
    landings = flights.group_by(minute=(pl.col("landing") // 60).cast(pl.Int64)).len("landings")
    slots = (
        waited.select(minute=minutes)
        .explode("minute")
        .unique()
        .join(landings, on="minute", how="left")
        .with_columns(pl.col("landings").fill_null(0), time=pl.col("minute") * 60.0)
        .group_by(slot=time_of_day("time", model.timezone) // _SLOT_S)
        .agg(pl.sum("landings"), minutes=pl.len(), days=(pl.col("time") // DAY_S).n_unique())
        .with_columns(usual=pl.col("minutes") * pl.sum("landings") / pl.sum("minutes"))
        .filter(
            pl.col("days") >= _FEWEST_CURFEW_DAYS,
            pl.col("landings") < _CURFEW_SHARE * pl.col("usual"),
            pl.col("usual") - pl.col("landings") >= _CURFEW_LANDINGS_MISSED,
        )
    )
    return [
        Capacity(runway, first * _SLOT_S, (last + 1) * _SLOT_S, 0)
        for first, last in _runs(sorted(slots["slot"]))
        for runway in model.airspace.runway_names
    ]


def _gaps_under_pressure(flights: pl.DataFrame, model: AirportModel) -> pl.DataFrame:
    """The gaps, as flown and in the model, ahead of the flights that were ready in time to follow closely.

    Behind a closure a gap counts from the reopening, and the model needs none.
    """
    standing = (one for one in standing_limits(model, *span(flights)) if one.closed)
    closures = np.array([(-np.inf, -np.inf), *sorted({(one.start, one.end) for one in standing})])
    turns = flights["turn"].to_numpy()
    reopening = closures[np.searchsorted(closures[:, 0], turns, side="right") - 1, 1]
    leader, hour = pl.col("turn").shift().over("runway").fill_null(-np.inf), pl.col("turn") // HOUR_S
    after_a_pause = pl.when(leader // HOUR_S < hour - 1).then(hour * HOUR_S)
    return (
        flights.with_columns(turn=np.maximum(turns, reopening), reopening=reopening, model_s=pair_gaps(model))
        .with_columns(leader=leader, hour=hour, since=pl.max_horizontal(leader, "reopening", after_a_pause))
        .with_columns(model_s=pl.col("model_s") * (pl.col("since") == pl.col("leader")))
        .filter(pl.col("ready") <= pl.col("since") + _IN_TIME_S)
        .with_columns(
            flown_s=(pl.col("turn") - pl.col("since")).clip(0, _LONGEST_GAP_S),
            timed=pl.col("landing").is_not_null(),
        )
    )


def _closed_hours(flights: pl.DataFrame) -> set[tuple[str, float]]:
    """Where a runway that had been out of use landed nobody, though flights were waiting for it."""
    landed = flights.drop_nulls("landing").with_columns(hour=pl.col("landing") // HOUR_S)
    used = set(landed.select("runway", "hour").unique().iter_rows())
    waiting = landed.filter(pl.col("ready") < pl.col("hour") * HOUR_S).group_by("runway", "hour").len()
    return {
        (runway, hour - 1)
        for runway, hour, count in waiting.iter_rows()
        if count >= _FEWEST_WAITING and used.isdisjoint({(runway, hour - 1), (runway, hour - 2)})
    }


def _runways_in_use(flights: pl.DataFrame, model: AirportModel) -> list[set[str]]:
    """By local hour: the busiest runway, and those that are mostly in use beside it at that hour."""
    busiest = flights["runway"].mode().sort()[0]
    hours = (
        flights.group_by("runway", hour=pl.col("turn") // HOUR_S * HOUR_S)
        .len()
        .filter(pl.col("len") >= 0.2 * pl.max("len").over("hour"))
        .filter((pl.col("runway") == busiest).any().over("hour"))
        .group_by("runway", hour=time_of_day("hour", model.timezone) // HOUR_S)
        .len()
        .filter(pl.col("len") > pl.max("len").over("hour") / 2)
    )
    return [{busiest, *hours.filter(pl.col("hour") == hour)["runway"]} for hour in range(24)]


def _runs(numbers: Sequence[float]) -> Iterator[tuple[float, float]]:
    for _, run in groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0]):
        members = [number for _, number in run]
        yield members[0], members[-1]


def _bounded(factor: float) -> float:
    return round(min(max(factor, _FACTORS[0]), _FACTORS[1]), 4)
