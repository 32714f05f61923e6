"""A result in words, and as JSON."""

import math
from collections.abc import Iterator
from dataclasses import asdict

from tmaflow.optimization.io.flight_files import FlightList
from tmaflow.optimization.objective import meets_cta, objective_figure, objective_words
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Result, Schedule, Status

_LONGEST_TABLE = 60


def result_summary(problem: Problem, result: Result) -> dict[str, object]:
    return {
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "seconds": result.seconds,
        "flights": len(problem.flights),
        "rules": problem.rules.name,
        "minimises": problem.rules.objective,
        "holding_s": result.schedule and result.schedule.holding_s,
        "solver": result.solver,
        "interrupted": result.interrupted,
        "unrouted": result.unrouted,
        "conflict": result.conflict and asdict(result.conflict),
        "remedy": result.remedy and asdict(result.remedy),
    } | cta_summary(problem, result.schedule)


def cta_summary(problem: Problem, schedule: Schedule | None) -> dict[str, object]:
    if schedule is None or problem.rules.objective != "late-flights":
        return {}
    entries = ((flight, schedule.visits.get(flight.name)) for flight in problem.flights)
    return {
        "late": [f.name for f, visits in entries if visits and not meets_cta(problem, f, visits[0].arrival)]
    }


def result_lines(flights: FlightList, result: Result, *, with_table: bool) -> Iterator[str]:
    count = len(flights.problem.flights)
    stopped = ", stopped by Ctrl-C" if result.interrupted else ""
    yield f"{result.status}: {count} flights in {result.seconds:.2f} s{stopped}"
    if result.status is Status.INFEASIBLE:
        yield from _why_infeasible(flights.problem, result)
    elif result.unrouted:
        yield f"This method found no way for {', '.join(result.unrouted)}. Try --method auto."
    elif result.schedule is None:
        yield "No schedule was found in time, and no proof that there is none. Raise --time-limit."
    else:
        words = objective_words(flights.problem, result.objective or 0.0)
        bound = objective_figure(flights.problem, result.bound or 0.0)
        yield f"{words}; no schedule beats {bound}."
        if with_table:
            yield from _table(flights, result.schedule)


def _why_infeasible(problem: Problem, result: Result) -> Iterator[str]:
    if result.conflict:
        place = f" at {result.conflict.fix}" if result.conflict.fix else ""
        yield f"These flights cannot all be separated{place}: {', '.join(result.conflict.flights)}."
    if result.conflict and not result.remedy:
        yield _limits_in_force(problem)
    if result.remedy:
        delays = result.remedy.delays_s
        claim = "The least entry delay that mends it" if result.remedy.least else "Entry delay mends it"
        proof = "" if result.remedy.least else " (not proved least)"
        yield f"{claim}: {sum(delays.values()):.3f} s in all{proof}. Allow it in a max_delay_s column:"
        yield from (
            f"  {name}  {math.ceil(seconds * 1000 - 1e-3) / 1000:.3f} s" for name, seconds in delays.items()
        )


def _limits_in_force(problem: Problem) -> str:
    rules = problem.rules
    limits = {
        f"{rules.max_delay_s:g} s of delay at the entry (max_delay_s)": rules.max_delay_s,
        f"{rules.max_runway_delay_s or 0:g} s at the runway (max_runway_delay_s)": rules.max_runway_delay_s
        is not None,
        f"speeds within {rules.speed_factor:.0%} (--speed-factor)": rules.free_speeds,
        "nominal routes only": rules.routes == "nominal",
        "no holds": not rules.holds,
    }
    stated = ", ".join(text for text, applies in limits.items() if applies) or "each flight's own window"
    return f"The rules {rules.name} allow {stated}. Ease one of these, or move a flight."


def _table(flights: FlightList, schedule: Schedule) -> Iterator[str]:
    problem, write = flights.problem, flights.time_form.write
    in_order = sorted(schedule.visits.items(), key=lambda item: item[1][-1].arrival)
    with_cta = problem.rules.objective == "late-flights"
    rows = [("flight", "runway", "time", *(("CTA", "can be met") if with_cta else ("hold", "route")))]
    for name, visits in in_order[:_LONGEST_TABLE]:
        if with_cta:
            details = (
                write(visits[0].arrival),
                "yes" if meets_cta(problem, problem.flight[name], visits[0].arrival) else "no",
            )
        else:
            held_s = sum(visit.hold for visit in visits)
            route = (
                "departure" if problem.flight[name].departs else " ".join(visit.fix for visit in visits[:-1])
            )
            details = f"{held_s:.0f} s" if held_s else "", route
        rows.append((name, visits[-1].fix, write(visits[-1].arrival), *details))
    columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    yield ""
    yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*columns, strict=True))
    if len(in_order) > _LONGEST_TABLE:
        yield f"... and {len(in_order) - _LONGEST_TABLE} more. --out FILE writes them all."
