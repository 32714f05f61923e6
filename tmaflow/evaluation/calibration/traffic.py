"""Recorded traffic in a model's terms: each flight's entry, runway and place in the order."""

import math
from collections.abc import Iterable

import numpy as np
import polars as pl

from tmaflow.airspace.geodesy import turn_deg
from tmaflow.evaluation.calibration.model import AirportModel
from tmaflow.evaluation.calibration.queue import limits_by_runway
from tmaflow.optimization.capacity import Capacity
from tmaflow.pipelines.learning.runway_use import queue_of

HOUR_S = 3600.0

_NEAR_S = 1800.0
_USUAL_GAP_S = 90.0


def placed(traffic: pl.DataFrame, model: AirportModel) -> pl.DataFrame:
    """`traffic_of`'s flights with their `entry` and `runway`, and then as `in_order` gives them.

    A flight whose runway is unknown takes that of the flights around it, or else one that is typically open.
    """
    names, bearings = zip(*model.entry_bearings.items(), strict=True)
    nearest = np.abs(turn_deg(traffic["bearing"].to_numpy()[:, None], np.array(bearings))).argmin(axis=1)
    flights = traffic.with_columns(entry=pl.Series(names).gather(nearest), runway=queue_of(model.queues))
    flights = flights.with_columns(pl.col("runway").fill_null(runway_nearby(flights, flights)))
    if flights["runway"].has_nulls():
        flights = on_open_runways(flights, model, model.capacity(*span(flights)))
    return in_order(flights, model)


def runway_nearby(flights: pl.DataFrame, others: pl.DataFrame) -> pl.Series:
    """The runway of whichever of `others` crossed nearest in time, at the same entry if one did.

    Both are sorted by time. It is null where none crossed within half an hour.
    """
    known = others.drop_nulls("runway").select("time", "entry", other="runway")
    same, any_entry = (
        flights.join_asof(
            known, on="time", by=by, strategy="nearest", tolerance=_NEAR_S, check_sortedness=False
        )
        for by in ("entry", None)
    )
    return same["other"].fill_null(any_entry["other"])


def span(flights: pl.DataFrame) -> tuple[float, float]:
    """From the first crossing to a time by which even a badly overloaded runway has landed the last."""
    times = flights["time"].to_numpy()
    return float(times.min()), float(times.max()) + 12 * HOUR_S


def on_open_runways(flights: pl.DataFrame, model: AirportModel, limits: Iterable[Capacity]) -> pl.DataFrame:
    """Give each flight that has no runway the one on which it would land first."""
    runways = limits_by_runway(limits, model.airspace.runway_names)
    last, chosen = dict.fromkeys(runways, -math.inf), []
    flights = flights.sort("time", "flight_id")
    for time, entry, given in flights.select("time", "entry", "runway").iter_rows():
        landing, runway = min(
            (
                runways[name].next_landing(time + model.unimpeded_s[entry, name], last[name], _USUAL_GAP_S),
                name,
            )
            for name in ([given] if given else runways)
        )
        last[runway] = landing
        chosen.append(runway)
    return flights.with_columns(runway=pl.Series(chosen, dtype=pl.String))


def in_order(flights: pl.DataFrame, model: AirportModel) -> pl.DataFrame:
    """Sorted by `turn`, with the `unimpeded_s` to its runway and the time when it is `ready` to land there.

    `turn` is the real landing time. A flight with none waits as long as the flight that was ready nearest to
    it did, so traffic with no landing times is first come, first served.
    """
    ways = pl.DataFrame(
        [(*way, seconds) for way, seconds in model.unimpeded_s.items()],
        schema=["entry", "runway", "unimpeded_s"],
        orient="row",
    )
    flights = (
        flights.drop("unimpeded_s", strict=False)
        .join(ways, on=["entry", "runway"], how="left")
        .with_columns(ready=pl.col("time") + pl.col("unimpeded_s"))
        .sort("ready", "flight_id")
    )
    waits = flights.drop_nulls("landing").select("ready", "runway", wait=pl.col("landing") - pl.col("ready"))
    around = flights.join_asof(
        waits, on="ready", by="runway", strategy="nearest", tolerance=_NEAR_S, check_sortedness=False
    )
    guess = pl.col("ready") + around["wait"].fill_null(0).clip(0)
    return flights.with_columns(turn=pl.coalesce("landing", guess)).sort("turn", "flight_id")


def pair_gaps(model: AirportModel) -> pl.Expr:
    """For flights in landing order, the model's gap behind the one before on the runway."""
    wake = pl.col("wake").fill_null("D")
    pair = wake.shift().over("runway").fill_null("D") + wake
    return pair.replace_strict({a + b: gap for (a, b), gap in model.gaps_s.items()}, return_dtype=pl.Float64)
