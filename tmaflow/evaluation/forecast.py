"""What the controller is told about coming flights during a replay."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from enum import StrEnum

import polars as pl

from tmaflow.evaluation.recorded import seconds_since
from tmaflow.optimization.closed_loop.observation import Expected
from tmaflow.optimization.problem import Flight


class EtaSource(StrEnum):
    LEARNED = "learned"
    BASELINE = "distance_over_speed"
    TRUE = "true"


class RecordedForecast:
    """At any moment, each flight's latest prediction from the fixes recorded by then.

    Every source sees the same flights from the same moment on, so that sources differ in accuracy alone.
    `predictions` is a backtest, and `gates` maps its entries to fixes of the flights' airspace.
    """

    def __init__(
        self,
        source: EtaSource,
        flights: Mapping[str, Flight],
        predictions: pl.DataFrame,
        gates: Mapping[str, str],
        start: datetime,
    ) -> None:
        self._source, self._flights, self._gates = source, flights, gates
        made_at = seconds_since(start, "timestamp")
        to_go = "baseline_s" if source is EtaSource.BASELINE else "seconds_to_boundary"
        rows = (
            predictions.filter(pl.col("flight_id").is_in(list(flights)), pl.col(to_go).is_finite())
            .sort("timestamp")
            .select(
                "flight_id",
                made_at,
                "entry",
                *(pl.col(name) + made_at for name in (to_go, "lower_s", "upper_s")),
            )
        )
        self._rows = {name: part.drop("flight_id").rows() for (name,), part in rows.group_by("flight_id")}

    def __call__(self, now: float) -> Iterator[Expected]:
        for name, flight in self._flights.items():
            rows = self._rows.get(name, [])
            if flight.time < 0:  # already in the sky when the replay begins
                yield Expected(flight)
            elif known := bisect_right(rows, now, key=lambda row: row[0]):
                yield self._expected(flight, now, *rows[known - 1][1:])

    def _expected(
        self, flight: Flight, now: float, entry: str, eta: float, lower: float, upper: float
    ) -> Expected:
        if self._source is EtaSource.TRUE:
            return Expected(flight)
        # A flight that is overdue is expected at any moment.
        believed = replace(flight, entry=self._gates[entry], time=max(eta, now))
        if self._source is EtaSource.BASELINE:
            return Expected(believed)
        return Expected(believed, lower=max(lower, now), upper=max(upper, now))
