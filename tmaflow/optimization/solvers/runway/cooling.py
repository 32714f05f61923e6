"""A whole run of the annealing: its start, its falling temperature, and the times of its best sequences."""

import math

import numpy as np

from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories
from tmaflow.optimization.solvers.runway.annealing import Runways, anneal
from tmaflow.optimization.solvers.runway.sequence import Line, runway_gaps

_MOVES_PER_FLIGHT = 12_000
_STAGES = 200
# Temperatures, as shares of what it costs a flight to wait for one other.
_HOT, _COLD = 0.25, 0.004


def annealed(instance: Instance, budget: Budget, seed: int) -> Trajectories:
    """Empty if no sequence was found that keeps every deadline."""
    runways = instance.problem.airspace.runway_names
    lines = [Line(instance, instance.jobs.values(), runway) for runway in runways]
    line, jobs = lines[0], lines[0].jobs
    prices = [(job.flight.early_cost, job.flight.late_cost) for job in jobs]
    flights, gaps = (
        np.column_stack([line.ready, line.target, line.deadline, prices]),
        runway_gaps(instance, jobs),
    )
    allowed = np.array([[runway in job.reach.runways for job in jobs] for runway in runways])
    order, count = np.zeros((len(runways), len(jobs)), np.int64), np.zeros(len(runways), np.int64)
    state = Runways(flights, gaps, allowed, float(gaps.max()), order, count, np.zeros(len(jobs)))
    for k in np.argsort(line.target, kind="stable"):
        free = [
            max(state.times[row[:size]] + gaps[row[:size], k], default=-math.inf)
            for row, size in zip(order, count, strict=True)
        ]
        runway = int(np.argmin(np.where(allowed[:, k], free, math.inf)))
        state.times[k] = max(free[runway], min(line.target[k], line.deadline[k]), line.ready[k])
        order[runway, count[runway]] = k
        count[runway] += 1

    best_cost, best = anneal(state, 0, 0.0, 0), (order.copy(), count.copy())
    scale, seconds = float(np.mean(prices) * gaps.mean()), 0.85 * budget.left_s
    clock = Budget()
    for stage in range(_STAGES + 1):
        if budget.spent or best_cost <= 0 or clock.elapsed_s > seconds:
            break
        # If the time would run out first, it cools sooner.
        progress = max(stage / _STAGES, clock.elapsed_s / (0.97 * seconds))
        temperature = scale * _HOT * (_COLD / _HOT) ** progress if progress < 1 else 0.0
        cost = anneal(
            state, _MOVES_PER_FLIGHT * len(jobs) // _STAGES, temperature, (seed * 1009 + stage) % 2**31
        )
        if cost < best_cost:
            best_cost, best = cost, (order.copy(), count.copy())
    timed = [
        line.timed(row[:size].tolist(), line.deadline) for line, row, size in zip(lines, *best, strict=True)
    ]
    return (
        {}
        if None in timed
        else {name: trajectory for plan in timed for name, trajectory in (plan or {}).items()}
    )
