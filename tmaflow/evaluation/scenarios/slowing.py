"""Extended arrival management: time that would be lost in a hold is lost earlier, by flying slower."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.flying import Day
from tmaflow.evaluation.calibration.queue import RunwayLimits
from tmaflow.evaluation.calibration.traffic import HOUR_S, pair_gaps
from tmaflow.evaluation.forecast import EtaSource
from tmaflow.evaluation.scenarios.scenario import Scenario

_OUTER_NM = 100.0
_FEWEST_ERRORS = 10


class CannotSlow(InputError):
    """The data does not reach far enough out, or there are no ETAs to plan on."""


def with_outer_leg(
    flights: pl.DataFrame, crossings: pl.DataFrame, ring_nm: float, horizon_nm: float
) -> pl.DataFrame:
    """Adds `outer_s`, from the horizon to the ring, at the pace flown from the outer crossing nearest to it.

    It is null for a flight that was not seen 100 NM out.
    """
    outer = crossings.filter(pl.col("ring_nm") >= _OUTER_NM, pl.col("ring_nm") > ring_nm)
    if outer.is_empty() or horizon_nm <= ring_nm:
        raise CannotSlow(
            f"Slowing down early needs flights that were seen {_OUTER_NM:g} NM out or more, and outside the "
            f"{ring_nm:g} NM ring. Ingest tracks or a table that reach so far."
        )
    nearest = outer.sort((pl.col("ring_nm") - horizon_nm).abs()).unique("flight_id", keep="first")
    seen = nearest.select("flight_id", "ring_nm", seen=pl.col("time").dt.epoch("ms") / 1000)
    outer_s = (pl.col("time") - pl.col("seen")) * (horizon_nm - ring_nm) / (pl.col("ring_nm") - ring_nm)
    joined = flights.join(seen, on="flight_id", how="left", maintain_order="left")
    return joined.with_columns(outer_s=pl.when(outer_s > 0).then(outer_s)).drop("ring_nm", "seen")


def eta_errors(backtest: pl.DataFrame, ring_nm: float, horizon_nm: float) -> pl.DataFrame:
    """Each unseen flight's error at the horizon, under each source's name.

    It is that of the prediction nearest to the horizon, in proportion to the distance. Distance / speed runs
    early, as aircraft slow down; any user would allow for that, so its median error is taken out.
    """
    rows = (
        backtest.filter(
            pl.col("true_s").is_not_null(),
            pl.col("baseline_s").is_finite(),
            pl.col("distance_nm") >= 0.9 * _OUTER_NM,
            pl.col("distance_nm") > ring_nm,
        )
        .sort((pl.col("distance_nm") - horizon_nm).abs(), "timestamp")
        .unique("flight_id", keep="first")
        .sort("flight_id")
    )
    if len(rows) < _FEWEST_ERRORS:
        raise CannotSlow(
            f"The ETA model was scored on {len(rows)} flights {_OUTER_NM:g} NM out, too few to know its "
            "errors. Ingest later days."
        )
    scale = (horizon_nm - ring_nm) / (pl.col("distance_nm") - ring_nm)
    learned, plain = (
        (pl.col(name) - pl.col("true_s")) * scale for name in ("seconds_to_boundary", "baseline_s")
    )
    return rows.select(
        "flight_id", learned.alias(EtaSource.LEARNED), (plain - plain.median()).alias(EtaSource.BASELINE)
    )


def with_errors(flights: pl.DataFrame, errors: pl.DataFrame, source: EtaSource, seed: int) -> pl.DataFrame:
    """Adds `error_s`. A flight that the ETA model trained on borrows the error of one that it did not.

    The draw is the same for every source.
    """
    drawn = np.random.default_rng(seed).integers(len(errors), size=len(flights))
    own = flights.join(errors, on="flight_id", how="left", maintain_order="left")[source]
    return flights.with_columns(error_s=own.fill_null(errors[source].gather(drawn)))


def slowed(day: Day, scenario: Scenario) -> Day:
    """The day with each flight `slowed_s` later at the ring. The order stays that of its flights."""
    parts = []
    for (runway,), part in day.flights.partition_by("runway", as_dict=True).items():
        seconds = _Manager(part, day, runway).times_to_lose(scenario)
        parts.append(part.with_columns(slowed_s=pl.Series(seconds, dtype=pl.Float64)))
    return replace(day, flights=pl.concat(parts).with_columns(pl.col("time", "ready") + pl.col("slowed_s")))


class _Manager:
    """Decides for each flight as it passes the horizon, on what is known by then.

    It knows the order, the closures, the last hour's capacity, and ETAs whose errors shrink towards the ring.
    """

    def __init__(self, flights: pl.DataFrame, day: Day, runway: str) -> None:
        limits = [one for one in day.limits if one.runway == runway]
        self._real = RunwayLimits(limits)
        self._announced = RunwayLimits(replace(one, gap_factor=1.0) for one in limits)
        columns = flights.select(
            "time", "ready", pl.col("outer_s").fill_null(0), "error_s", pair_gaps(day.model)
        )
        self._time, self._ready, self._outer_s, self._error_s, self._gap_s = (c.to_list() for c in columns)
        self._seen = [time - outer_s for time, outer_s in zip(self._time, self._outer_s, strict=True)]
        self._lost_s = [0.0] * len(flights)
        self._landed, self._last_landing = 0, -math.inf

    def times_to_lose(self, scenario: Scenario) -> list[float]:
        for flight in sorted(range(len(self._seen)), key=self._seen.__getitem__):
            now = self._seen[flight]
            self._land_until(now)
            wait_s = self._expected_landing(flight, now) - self._expected_ready(flight, now)
            most_s = self._outer_s[flight] * scenario.slower_by / (1 - scenario.slower_by)
            self._lost_s[flight] = round(min(max(wait_s - scenario.reserve_s, 0.0), most_s), 1)
        return self._lost_s

    def _land_until(self, now: float) -> None:
        while True:
            ready = self._ready[self._landed] + self._lost_s[self._landed]
            landing = self._real.next_landing(ready, self._last_landing, self._gap_s[self._landed])
            if landing > now:
                return
            self._landed, self._last_landing = self._landed + 1, landing

    def _expected_landing(self, flight: int, now: float) -> float:
        factor, landing = self._real.factor(now - HOUR_S), self._last_landing
        for ahead in range(self._landed, flight + 1):
            if self._seen[ahead] <= now:
                ready = self._expected_ready(ahead, now)
                landing = self._announced.next_landing(ready, landing, factor * self._gap_s[ahead])
        return landing

    def _expected_ready(self, flight: int, now: float) -> float:
        to_go_s = max(self._time[flight] - now, 0.0)
        error_s = self._error_s[flight] * to_go_s / self._outer_s[flight] if to_go_s else 0.0
        return float(self._ready[flight] + self._lost_s[flight] + error_s)
