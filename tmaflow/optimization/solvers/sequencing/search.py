"""Dynamic programming over the flights landed so far, which becomes a beam search where it grows too wide.

The states and their dominance are those of Briskorn and Stolletz (J. Scheduling 17, 2014), on several runways
as in Lieder, Briskorn and Stolletz (EJOR 243, 2015), and under a limit on shifts as in Balakrishnan and
Chandran (Oper. Res. 58(6), 2010).
"""

from collections.abc import Sequence
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.reach import Reach
from tmaflow.optimization.solvers.sequencing import steps as compiled
from tmaflow.optimization.solvers.sequencing.forecast import forecast_for
from tmaflow.optimization.solvers.sequencing.model import Routed
from tmaflow.optimization.solvers.sequencing.records import STEP, Forecast, Integers, Layer, Records

_MOST_LABELS = 5_000_000  # in all layers together, at 64 bytes each
_ALIKE_S = 4.0  # a beam has no room for labels that differ by less
_CROWDING_S = 300.0  # what the second label with the same count of each class pays, about; see `_spread`
_FOLLOWERS = 3  # the labels of a layer that are kept because they follow the best known order


class Landing(NamedTuple):
    job: Job
    reach: Reach
    time: float


class Found(NamedTuple):
    """The best order found, if any, and its cost in the model. If `exact`, the model has no better one."""

    landings: list[Landing]
    cost: float
    exact: bool = False


class Search:
    def __init__(self, routed: Routed) -> None:
        self._routed, self._model = routed, routed.model
        self._shape = (len(self._model.gaps), self._model.gaps.shape[2])
        self._times = np.empty(len(self._model.points) + sum(self._shape))
        self._heads = np.flatnonzero(np.r_[True, self._model.members[:-1] < 0])

    def run(
        self, width: int, budget: Budget, *, narrows: bool = True, known: Sequence[Landing] = ()
    ) -> Found:
        """Keep `width` labels a layer, or give up there unless it `narrows`. Raises OutOfTime.

        Labels that follow the `known` order are kept, so the result takes the better of both in each part.
        """
        model, exact = self._model, self._routed.relaxes
        start = np.full((1, *self._shape), model.flights["earliest"].min() - 1e4)
        layer = Layer(np.zeros(1, STEP), self._heads[None].copy(), start)
        fan, path = len(self._heads) * len(model.across), self._path(known)
        offered, history, crowded = np.empty(0, STEP), [], not exact
        room = _MOST_LABELS
        if narrows:
            width = max(min(width, room // len(model.flights)), 1)
        for depth in range(len(model.flights)):
            if budget.spent:
                raise OutOfTime
            if len(offered) < len(layer.steps) * fan:
                offered = np.empty(2 * len(layer.steps) * fan, STEP)
            steps = offered[: compiled.extend(model, layer, offered, self._times)]
            if not len(steps):
                return Found([], inf, exact)
            # In order of cost, one pass finds the Pareto set, and no forecast is needed while that fits.
            kept = None if crowded and len(steps) > width else self._select(layer, steps, width + 1)
            if kept is None or len(kept.steps) > (width if narrows else min(width, room)):
                if not narrows:
                    return Found([], inf)
                self._rank(layer, steps, depth)
                self._spread(layer, steps)
                if path:
                    self._favour(steps, *path[depth])
                kept, exact = self._select(layer, steps, width), False
            layer, crowded = kept, not exact and len(kept.steps) >= width
            history.append(layer.steps)
            room -= len(layer.steps)
        return Found(self._best(history), float(layer.steps["cost"].min()), exact)

    def _select(self, layer: Layer, steps: Records, room: int) -> Layer:
        room = min(room, len(steps))
        heads, ready = np.empty((room, len(self._heads)), np.int64), np.empty((room, *self._shape))
        kept, order = Layer(np.empty(room, STEP), heads, ready), steps["rank"].argsort(kind="stable")
        table = np.full(2 << room.bit_length(), -1)
        slack_s = compiled.SAME_S if self._routed.relaxes else _ALIKE_S
        count = compiled.select(self._model, layer, steps, order, kept, slack_s, table, self._times)
        return Layer(kept.steps[:count], heads[:count], ready[:count])

    @cached_property
    def _outlook(self) -> tuple[Forecast, Integers]:
        return forecast_for(self._model, self._routed.gates)

    def _rank(self, layer: Layer, steps: Records, depth: int) -> None:
        forecast, horizons = self._outlook
        ready, waiting = np.empty(self._shape), np.empty(horizons[depth] + 1, np.int64)
        compiled.rank(self._model, forecast, layer, steps, horizons[depth], ready, self._times, waiting)

    def _spread(self, layer: Layer, steps: Records) -> None:
        """Make like labels dearer. Holding a class back for a batch pays only many landings later."""
        wakes = self._model.flights["wake"]
        mixes = (layer.heads @ 1009 ** wakes[self._model.members[self._heads]])[steps["parent"]]
        mixes += 1009 ** wakes[steps["flight"]]
        order = np.lexsort((steps["rank"], mixes))
        ahead = np.arange(len(order)) - np.searchsorted(mixes[order], mixes[order])
        steps["rank"][order] += _CROWDING_S * np.log1p(ahead)

    def _path(self, known: Sequence[Landing]) -> list[tuple[int, int, int]]:
        """For each layer, the hash of the flights landed, the last of them and its runway."""
        traffic = self._routed.traffic
        numbers = [traffic.number[landing.job.name] for landing in known]
        keys = np.bitwise_xor.accumulate(self._model.flights["key"][numbers]).tolist()
        runways = (traffic.runways.index(landing.reach.runways[0]) for landing in known)
        return list(zip(keys, numbers, runways, strict=True))

    def _favour(self, steps: Records, key: int, flight: int, runway: int) -> None:
        same = np.flatnonzero((steps["key"] == key) & (steps["flight"] == flight))
        same = same[self._model.routes["runway"][steps["route"][same]] == runway]
        steps["rank"][same[steps["rank"][same].argsort(kind="stable")[:_FOLLOWERS]]] -= 1e9

    def _best(self, history: list[Records]) -> list[Landing]:
        landings, label = [], int(history[-1]["cost"].argmin())
        for steps in reversed(history):
            label, flight, route, _, _, time, *_ = steps[label].item()
            landings.append(Landing(self._routed.traffic.jobs[flight], self._routed.reaches[route], time))
        return landings[::-1]
