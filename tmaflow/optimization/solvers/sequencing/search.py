"""Dynamic programming over the flights landed so far, which becomes a beam search where it grows too wide.

The states and their dominance are those of Briskorn and Stolletz (J. Scheduling 17, 2014), on several runways
as in Lieder, Briskorn and Stolletz (EJOR 243, 2015), and under a limit on shifts as in Balakrishnan and
Chandran (Oper. Res. 58(6), 2010).
"""

from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.core.reach import Reach
from tmaflow.optimization.solvers.sequencing import steps as compiled
from tmaflow.optimization.solvers.sequencing.model import Routed
from tmaflow.optimization.solvers.sequencing.records import STEP, Forecast, Integers, Layer, Records

TUNE = {
    "batching": 3.0,
    "ahead_s": 240.0,
    "least": 8,
    "most": 80,
    "nudge": 60.0,
    "reach": 300,
    "slack": 1.0,
    "price": 1.0,
}


class Landing(NamedTuple):
    flight: int
    reach: Reach
    time: float


class Found(NamedTuple):
    """The best order found, in the model's costs. If `exact`, the model has no better one.

    With no order, `landings` is empty and `stuck_at` is the number of flights that could be landed.
    """

    landings: list[Landing]
    cost: float
    exact: bool
    work: int
    stuck_at: int = 0


class Search:
    def __init__(self, routed: Routed, *, relaxes: bool) -> None:
        self._model, self._routed, self._relaxes = routed.model, routed, relaxes
        model = routed.model
        self._shape = (len(model.gaps), model.gaps.shape[2])
        self._times = np.empty(len(model.points) + sum(self._shape))
        self._heads = np.flatnonzero(np.r_[True, model.members[:-1] < 0])

    def run(self, width: int, budget: Budget) -> Found:
        """Keep at most `width` labels a layer. Raises OutOfTime."""
        model, exact, work = self._model, self._relaxes, 0
        fan = len(self._heads) * len(model.across)
        start = np.full((1, *self._shape), model.flights["earliest"].min() - 1e4)
        layer = Layer(np.zeros(1, STEP), self._heads[None].copy(), start)
        offered, history, crowded = np.empty(0, STEP), [], not exact
        for depth in range(len(model.flights)):
            if budget.spent:
                raise OutOfTime
            if len(offered) < len(layer.steps) * fan:
                offered = np.empty(2 * len(layer.steps) * fan, STEP)
            steps = offered[: compiled.extend(model, layer, offered, self._times)]
            if not len(steps):
                return Found([], inf, exact, work, depth)
            work += len(steps)
            # In order of cost, one pass finds the Pareto set, and no forecast is needed while that fits.
            kept = None if crowded and len(steps) > width else self._select(layer, steps, width + 1)
            if kept is None or len(kept.steps) > width:
                self._rank(layer, steps, depth)
                kept, exact = self._select(layer, steps, width), False
            layer, crowded = kept, not exact and len(kept.steps) >= width
            history.append(layer.steps)
        return Found(self._best(history), float(layer.steps["cost"].min()), exact, work)

    def _select(self, layer: Layer, steps: Records, room: int) -> Layer:
        room = min(room, len(steps))
        kept = Layer(
            np.empty(room, STEP), np.empty((room, len(self._heads)), np.int64), np.empty((room, *self._shape))
        )
        order = steps["rank"].argsort(kind="stable")
        table = np.full(2 << room.bit_length(), -1)
        slack_s = compiled.SAME_S if self._relaxes else TUNE["slack"]
        count = compiled.select(self._model, layer, steps, order, kept, slack_s, table, self._times)
        return Layer(kept.steps[:count], kept.heads[:count], kept.ready[:count])

    def _rank(self, layer: Layer, steps: Records, depth: int) -> None:
        forecast, horizons = self._outlook
        ready, waiting = np.empty(self._shape), np.empty(horizons[depth] + 1, np.int64)
        compiled.rank(self._model, forecast, layer, steps, horizons[depth], ready, self._times, waiting)

    @cached_property
    def _outlook(self) -> tuple[Forecast, Integers]:
        """The forecast, and for each layer the number of flights that it serves one by one."""
        model, count = self._model, len(self._model.flights)
        stations = np.array([*range(len(model.across)), *self._routed.gates])
        gaps = model.gaps[stations, :, :-1]
        mix = np.bincount(model.flights["wake"], minlength=gaps.shape[1]) / count
        # A class takes up its mean gap ahead and behind, less the share that landing in batches saves.
        least, behind, ahead = gaps.min(axis=(1, 2))[:, None], gaps @ mix, mix @ gaps
        batch = 1 + TUNE["batching"] * mix
        before = (ahead - (ahead @ mix)[:, None]) / batch
        after = least + (behind - least) / batch
        forecast = Forecast(stations, mix, before, after, np.zeros((count + 1, len(stations))))
        first = model.flights["earliest"].min() - 1e4
        busy_until = np.full(count, first)
        compiled.price(
            model, forecast, np.full((2, len(stations)), first), busy_until, TUNE["nudge"], TUNE["reach"]
        )
        forecast.prices[:] *= TUNE["price"]
        due = np.searchsorted(np.maximum.accumulate(model.flights["ideal"]), busy_until + TUNE["ahead_s"])
        landed = np.arange(1, count + 1)
        return forecast, np.minimum(np.clip(due, landed + TUNE["least"], landed + TUNE["most"]), count)

    def _best(self, history: list[Records]) -> list[Landing]:
        landings, label = [], int(history[-1]["cost"].argmin())
        for steps in reversed(history):
            label, flight, route, _, _, time, *_ = steps[label].item()
            landings.append(Landing(flight, self._routed.reaches[route], time))
        return landings[::-1]
