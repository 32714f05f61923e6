"""A bound by Lagrangian relaxation, for where the dynamic program grows too wide or merge fixes bind.

Each flight pays a prize for being landed, and each gap's worth of time at a gate charges a toll. The runways
then choose their landings by themselves, and any prizes and tolls give a bound. The volume algorithm of
Barahona and Anbil (Math. Program. 87, 2000) raises it, on ever finer grids.
"""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.sequencing import pricing
from tmaflow.optimization.solvers.sequencing.forecast import time_taken
from tmaflow.optimization.solvers.sequencing.grids import Grids
from tmaflow.optimization.solvers.sequencing.merges import waits_s
from tmaflow.optimization.solvers.sequencing.records import LABEL, Floats, Grid, Integers, Tables
from tmaflow.optimization.solvers.sequencing.runways import landing_gaps
from tmaflow.optimization.solvers.sequencing.search import Landing
from tmaflow.optimization.solvers.sequencing.traffic import Traffic

_MEMORY = 0.015  # the newest solution's share of the flights' mean landing times
_OWN_QUEUE = 0.55  # the height of a class's or a gate's hat functions, beside those of all flights
_USABLE = {False: 8, True: 24}  # labels of a class at a time, as a stage is thorough or not
_IDLE_S = 125.0  # a runway that waits this long has cleared its queue


class Stage(NamedTuple):
    """So many steps on one grid. They start at `stride` of the way to the ceiling, and get shorter after
    `patience` steps without a gain. The direction averages about three times that many subgradients.

    Unless it is `thorough`, labels remember less, which is about three times as quick.
    """

    cells_a_gap: int
    steps: int
    patience: int
    stride: float
    thorough: bool


class Lagrangian:
    """`bound` is in the models' costs. `landings` are the flights' mean times in the latest solutions."""

    def __init__(self, traffic: Traffic, known: Sequence[Landing]) -> None:
        self._traffic, self._count = traffic, len(traffic.jobs)
        self._grids: Grids | None = None
        self._delays, self._prices = _first_prizes(traffic, known)
        self.bound = -inf
        # A prize is about half the time that its queue will last, and knots are that far apart.
        self._knot_s = 2 * self._prices.mean() + _IDLE_S
        self._landed = np.array([traffic.flights["ideal"], np.ones(self._count)]) * 1e-9

    @property
    def landings(self) -> Floats:
        times: Floats = self._landed[0] / self._landed[1]
        return times

    def raise_on(self, stage: Stage, ceiling: float, budget: Budget) -> None:
        """Go on from the best prices so far. `ceiling` is the cost of a known schedule."""
        cells_a_gap, steps, patience, stride, thorough = stage
        grids, count = Grids(self._traffic, cells_a_gap, thorough=thorough), self._count
        self._prices = np.r_[self._prices[:count], grids.spread(self._prices[count:], self._grids)]
        if self._grids is None:
            self._start_tolls(grids)
        self._grids, self._tables = (
            grids,
            [_tables(grid, 8 * len(grid.times), _USABLE[thorough]) for grid in grids.runways],
        )
        scale, hats = self._metric(grids)
        across = hats.T
        is_toll = np.arange(len(scale)) >= count
        (best, direction), misses = self._evaluate(grids, self._prices), 0
        for step in range(1, steps):
            self.bound = max(self.bound, best)
            inside = (self._prices > 0) | ~is_toll
            move = scale * direction * (inside | (direction > 0))
            move += inside * (hats @ (across @ (inside * direction)))
            if budget.spent or best >= ceiling or not (length := move @ direction):
                break
            prices = self._prices + stride * (ceiling - best) / length * move
            prices[count:] = np.maximum(prices[count:], 0)
            value, slope = self._evaluate(grids, prices)
            direction += max(1 / (3 * patience), 1 / (step + 1)) * (slope - direction)
            if value > best:
                best, self._prices, misses = value, prices, 0
                stride = min(stride * (1.1 if slope @ move >= 0 else 1.0), 2.0)
            elif (misses := misses + 1) % patience == 0:
                stride *= 0.66
        self.bound = max(self.bound, best)

    def _start_tolls(self, grids: Grids) -> None:
        """Were a gate the only queue, passing it would cost the time until that queue ends.

        The gate takes over from the runways the share of its flights' prizes that it explains of their delay.
        """
        flights, tolls = self._traffic.flights, self._prices[self._count :]
        for gate in grids.gates.values():
            due = flights["ideal"][gate.users]
            waits = waits_s(due, gate.gap_s)
            share = min(waits.sum() / (self._delays[gate.users].sum() + 1), 1.0) ** 2
            firsts = np.flatnonzero(waits <= 0)
            ends = (due + waits)[np.r_[firsts[1:] - 1, -1]]
            left_s = (
                ends[np.maximum(np.searchsorted(due[firsts], gate.landings, "right") - 1, 0)] - gate.landings
            )
            tolls[gate.cells] = share * np.maximum(left_s, 0) * (gate.landings >= due[0]) / grids.cells_a_gap
            own = ends[np.cumsum(waits <= 0) - 1] - due
            self._prices[gate.users] += share * (own - self._prices[gate.users])

    def _metric(self, grids: Grids) -> tuple[Floats, Any]:
        """How far each price moves for its own slope, and the hat functions along which prices move together.

        Those of one queue do: all its prizes, the prizes of one class, and a gate's tolls with its flights'.
        """
        from scipy.sparse import csr_array, hstack  # slow to import, and a proved day never comes here

        flights, count, gap = self._traffic.flights, self._count, grids.cells_a_gap
        ideal, wakes, unsettled = flights["ideal"], flights["wake"], np.flatnonzero(flights["settled"] == 0)
        groups = [(unsettled, ideal[unsettled], np.ones(len(unsettled)))]
        for own in (unsettled[wakes[unsettled] == wake] for wake in np.unique(wakes[unsettled])):
            groups.append((own, ideal[own], np.full(len(own), _OWN_QUEUE)))
        for gate in grids.gates.values():
            cells = count + np.arange(grids.gate_cells)[gate.cells]
            heights = _OWN_QUEUE * np.r_[np.ones(len(gate.users)), np.full(len(cells), 1 / gap)]
            groups.append((np.r_[gate.users, cells], np.r_[ideal[gate.users], gate.landings], heights))
        hats, size = [], count + grids.gate_cells
        for rows, times, heights in groups:
            knots, past = np.divmod((times - times.min()) / self._knot_s, 1)
            places = (np.r_[rows, rows], np.r_[knots, knots + 1].astype(int))
            hats.append(
                csr_array((np.r_[heights * (1 - past), heights * past], places), (size, int(knots.max()) + 2))
            )
        # A passage is in the gaps of many cells, so each of their tolls moves less.
        return np.r_[np.ones(count), np.full(grids.gate_cells, 2 / gap)], hstack(hats, "csr")

    def _evaluate(self, grids: Grids, prices: Floats) -> tuple[float, Floats]:
        """The bound at these prices, and a subgradient there."""
        flights, count, gap = self._traffic.flights, self._count, grids.cells_a_gap
        prizes = prices[:count] + flights["weight"] * flights["ideal"] * (1 - self._traffic.saving)
        tolls = np.cumsum(prices[count:])
        tolls[gap:] = tolls[gap:] - tolls[:-gap]
        value, passages = prices[:count].sum() - prices[count:].sum(), np.zeros(len(tolls))
        landed = np.zeros((2, count))
        for runway, grid in enumerate(grids.runways):
            cost, (numbers, cells, gates) = self._cheapest(runway, grid, prizes, tolls)
            value += cost
            landed[0] += np.bincount(numbers, grid.times[cells], count)
            landed[1] += np.bincount(numbers, minlength=count)
            passages += np.bincount(gates[gates > 0], minlength=len(tolls))
        self._landed += _MEMORY * (landed - self._landed)
        later = np.cumsum(passages[::-1])[::-1]
        later[:-gap] = later[:-gap] - later[gap:]
        return float(value), np.concatenate([1 - flights["settled"] - landed[1], later - 1])

    def _cheapest(self, runway: int, grid: Grid, prizes: Floats, tolls: Floats) -> tuple[float, Integers]:
        tables = self._tables[runway]
        tables.queues[:] = grid.queues
        while not pricing.find_landings(grid, tables, prizes, tolls):
            tables = self._tables[runway] = _tables(grid, 2 * tables.labels.shape[1], tables.usable.shape[1])
        wake, landings = tables.ends[-1].argmin(), np.empty((3, len(grid.times)), np.int64)
        count = pricing.trace(grid, tables, tolls, tables.enders[-1, wake], landings)
        return tables.ends[-1, wake], landings[:, :count]


def _tables(grid: Grid, labels: int, usable: int) -> Tables:
    cells, classes = len(grid.times), len(grid.queues)
    return Tables(
        queues=grid.queues.copy(),
        labels=np.empty((classes, labels), LABEL),
        usable=np.empty((classes, usable), LABEL),
        ends=np.zeros((cells, classes)),
        enders=np.full((cells, classes), -1),
        tolls=np.zeros((cells, len(grid.passes), 2)),
        chains=np.zeros(len(grid.windows), np.int64),
    )


def _first_prizes(traffic: Traffic, known: Sequence[Landing]) -> tuple[Floats, Floats]:
    """Each flight's delay, and its prize: that, and a delay to all who follow until the runway is idle."""
    number, flights = traffic.number, traffic.flights
    gaps = np.array([landing_gaps(traffic.instance, runway) for runway in traffic.runways])
    mix = np.bincount(flights["wake"], minlength=gaps.shape[1]) / len(flights)
    taken = np.sum(time_taken(gaps, mix), axis=(0, 1))
    delays, queues = np.zeros((2, len(flights)))
    following: dict[str, tuple[float, float]] = {}
    for job, reach, time in reversed(known):
        follower, idle = following.get(reach.runways[0], (inf, inf))
        idle = time + _IDLE_S / 2 if follower - time > _IDLE_S else idle
        following[reach.runways[0]] = (time, idle)
        delays[number[job.name]], queues[number[job.name]] = time - job.ideal_landing, idle - time
    # Shorter lulls take up about half of that delay.
    prizes: Floats = flights["weight"] * delays + queues / 2 * taken[flights["wake"]] / (taken @ mix)
    return delays, prizes * (1 - flights["settled"])
