"""What a schedule costs under its problem's rules, from the schedule alone."""

from collections.abc import Callable

from tmaflow.optimization.checker.pairs import TOLERANCE_S
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Schedule, Visit

OBJECTIVES = {
    "landing-time": ("Mean landing time", "s"),
    "delay": ("Weighted delay and holding", "s"),
    "late-flights": ("CTAs that cannot be met", ""),
    "deviation": ("Cost of early and late landings", ""),
    "fuel": ("Fuel burnt in delay", "kg"),
}
"""Each objective's name and unit."""

_DECIMALS = {"landing-time": 3, "delay": 3, "late-flights": 0, "deviation": 2, "fuel": 2}


def objective_of(problem: Problem, schedule: Schedule) -> float:
    """The cost of the problem's flights in `schedule`, valid or not."""
    if problem.rules.objective == "landing-time":
        if all(flight.cost_weight == 1 for flight in problem.flights):
            return schedule.mean_landing_s
        return _weighted_mean(problem, schedule, lambda flight, landing: landing)
    ways = ((flight, schedule.visits.get(flight.name)) for flight in problem.flights)
    return (
        round(float(sum(flight_cost(problem, flight, visits) for flight, visits in ways if visits)), 6) + 0.0
    )


def mean_delay_s(problem: Problem, schedule: Schedule) -> float:
    """From each flight's earliest landing, weighted as its cost is."""
    return _weighted_mean(problem, schedule, lambda flight, time: time - problem.earliest_landing(flight))


def _weighted_mean(problem: Problem, schedule: Schedule, value: Callable[[Flight, float], float]) -> float:
    landed = [(f, visits[-1].arrival) for f in problem.flights if (visits := schedule.visits.get(f.name))]
    weight = sum(flight.cost_weight for flight, _ in landed)
    return sum(flight.cost_weight * value(flight, time) for flight, time in landed) / (weight or 1)


def flight_cost(problem: Problem, flight: Flight, visits: tuple[Visit, ...]) -> float:
    return flight.cost_weight * _unweighted_cost(problem, flight, visits)


def _unweighted_cost(problem: Problem, flight: Flight, visits: tuple[Visit, ...]) -> float:
    rules = problem.rules
    if rules.objective == "landing-time":
        return visits[-1].arrival
    if rules.objective == "late-flights":
        return float(not meets_cta(problem, flight, visits[0].arrival))
    if rules.objective == "fuel":
        saved_s = (1 - rules.entry_fuel_share) * (visits[0].arrival - flight.time)
        return problem.fuel_kg_s(flight) * (visits[-1].arrival - problem.earliest_landing(flight) - saved_s)
    delay_s = visits[-1].arrival - problem.runway_estimate(flight)
    if rules.objective == "deviation":
        return max(flight.late_cost * delay_s, -flight.early_cost * delay_s)
    at_gate_s = visits[0].arrival - flight.time if len(visits) > 1 else 0.0
    return rules.delay_weight * delay_s + rules.holding_weight * (at_gate_s + sum(v.hold for v in visits))


def meets_cta(problem: Problem, flight: Flight, entry_time: float) -> bool:
    return entry_time <= problem.on_time_until(flight) + TOLERANCE_S


def objective_words(problem: Problem, value: float) -> str:
    return f"{OBJECTIVES[problem.rules.objective][0]}: {objective_figure(problem, value)}"


def objective_figure(problem: Problem, value: float) -> str:
    objective = problem.rules.objective
    return f"{value:.{_DECIMALS[objective]}f} {OBJECTIVES[objective][1]}".rstrip()
