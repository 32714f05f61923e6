"""A cross-check: the model flown by the simulator under a rolling controller, not planned in one piece."""

from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np
import polars as pl

from tmaflow.evaluation.calibration.flying import Day
from tmaflow.evaluation.calibration.match import mean_of
from tmaflow.evaluation.calibration.traffic import HOUR_S
from tmaflow.optimization.closed_loop.loop import simulate
from tmaflow.optimization.closed_loop.settings import Control

_FLOWN_S = 2 * HOUR_S


@dataclass(frozen=True)
class LoopCheck:
    """The mean transit of the same flights, in the same order, by the scheduler and by the simulator."""

    start: str
    flights: int
    scheduled_transit_s: float
    simulated_transit_s: float
    separation_losses: int

    def summary(self) -> dict[str, Any]:
        return asdict(self)


def check_in_the_loop(day: Day) -> LoopCheck:
    """On the day's two busiest hours. The loop plans again every few minutes, which is too slow for all."""
    times = day.own(day.flights)["time"].sort().to_numpy()
    start = times[np.argmax(np.searchsorted(times, times + _FLOWN_S) - np.arange(len(times)))]
    rush = replace(day, flights=day.flights.filter(pl.col("time").is_between(start, start + _FLOWN_S)))
    runs = [simulate(problem, Control(method="fair-fcfs", delay_entry=False)) for problem in rush.problems()]
    landings = [visits[-1].arrival for run in runs for visits in run.flown.visits.values()]
    return LoopCheck(
        start=datetime.fromtimestamp(start, UTC).isoformat(timespec="minutes"),
        flights=len(rush.flights),
        scheduled_transit_s=mean_of(rush.flown(), pl.col("landed") - pl.col("time")),
        simulated_transit_s=float(np.mean(landings)) - mean_of(rush.flights, "time"),
        separation_losses=sum(len(run.score.losses) for run in runs),
    )
