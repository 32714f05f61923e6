"""A result in words, and as JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

from tmaflow.optimization.io.flight_files import FlightList
from tmaflow.optimization.io.remedy_files import allowance_columns
from tmaflow.optimization.objective import mean_delay_s, meets_cta, objective_figure, objective_words
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Remedy, Result, Schedule, Status

_LONGEST_TABLE = 60


def result_summary(problem: Problem, result: Result) -> dict[str, object]:
    return {
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "mean_delay_s": result.mean_delay_s,
        "delay_bound_s": result.delay_bound_s,
        "delay_gap": _delay_gap(problem, result),
        "seconds": result.seconds,
        "flights": len(problem.flights),
        "rules": problem.rules.name,
        "minimises": problem.rules.objective,
        "holding_s": result.schedule and result.schedule.holding_s,
        "solver": result.solver,
        "interrupted": result.interrupted,
        "unrouted": result.unrouted,
        "conflict": result.conflict and asdict(result.conflict),
        "remedy": result.remedy and _remedy_summary(problem, result.remedy),
    } | cta_summary(problem, result.schedule)


def _remedy_summary(problem: Problem, remedy: Remedy) -> dict[str, object]:
    return {
        "delays_s": remedy.delays_s,
        "least": remedy.least,
        "allowances": remedy.allowances,
        "mean_delay_s": remedy.schedule and mean_delay_s(problem, remedy.schedule),
    }


def cta_summary(problem: Problem, schedule: Schedule | None) -> dict[str, object]:
    if schedule is None or problem.rules.objective != "late-flights":
        return {}
    entries = ((flight, schedule.visits.get(flight.name)) for flight in problem.flights)
    return {
        "late": [f.name for f, visits in entries if visits and not meets_cta(problem, f, visits[0].arrival)]
    }


def result_lines(flights: FlightList, result: Result, files: Sequence[str] = ()) -> Iterator[str]:
    """`files` are lines that say where the schedule was written. Without them, it is shown as a table."""
    problem, remedy = flights.problem, result.remedy
    stopped = ", stopped by Ctrl-C" if result.interrupted else ""
    yield f"{result.status}: {len(problem.flights)} flights in {result.seconds:.2f} s{stopped}"
    if result.schedule:
        words = objective_words(problem, result.objective or 0.0)
        yield f"{words}; no schedule beats {objective_figure(problem, result.bound or 0.0)}."
        yield delay_words(problem, result)
        yield from files or _table(flights, result.schedule)
        return
    yield from _why_none(problem, result)
    if remedy and remedy.schedule:
        delay_s = mean_delay_s(problem, remedy.schedule)
        yield f"NOT VALID AS GIVEN: with the remedy below, this schedule has a mean delay of {delay_s:.1f} s."
        yield from files or (*_table(flights, remedy.schedule), "")
    if remedy:
        yield from _remedy_lines(remedy)


def delay_words(problem: Problem, result: Result) -> str:
    delay_s, bound_s = result.mean_delay_s or 0.0, result.delay_bound_s or 0.0
    weighted = any(flight.cost_weight != 1 for flight in problem.flights)
    words = (
        f"{'Weighted mean' if weighted else 'Mean'} delay from the earliest landing: {max(delay_s, 0):.1f} s"
    )
    if (gap := _delay_gap(problem, result)) is None:
        return f"{words}."
    return f"{words}; no schedule beats {bound_s:.1f} s, a gap of {gap:.1%}."


def _delay_gap(problem: Problem, result: Result) -> float | None:
    """The share of the mean delay that a better schedule might save, where that is what is minimised."""
    if (
        result.mean_delay_s is None
        or result.delay_bound_s is None
        or problem.rules.objective != "landing-time"
    ):
        return None
    if result.status is Status.OPTIMAL or result.mean_delay_s <= 0:
        return 0.0
    return 1 - result.delay_bound_s / result.mean_delay_s


def _why_none(problem: Problem, result: Result) -> Iterator[str]:
    if conflict := result.conflict:
        place = f" at {conflict.fix}" if conflict.fix else ""
        if len(conflict.flights) == 1:
            yield f"{conflict.flights[0]} cannot keep the rules even with the sky to itself."
        else:
            yield f"These flights cannot all be separated{place}: {', '.join(conflict.flights)}."
        yield from _limits_in_force(problem)
    elif result.unrouted:
        yield f"This method found no way for {', '.join(result.unrouted)}. Try --method auto."
    elif result.status is Status.UNKNOWN:
        yield "No schedule was found in time, and no proof that there is none. Raise --time-limit."


def _remedy_lines(remedy: Remedy) -> Iterator[str]:
    if total_s := sum(remedy.delays_s.values()):
        claim = "The least entry delay that mends it" if remedy.least else "Entry delay mends it"
        yield f"{claim}: {total_s:.3f} s more in all{'' if remedy.least else ' (not proved least)'}."
    for column in allowance_columns(remedy):
        yield f"Enter these in the list's {column} column:"
        needs = ((name, allowed[column]) for name, allowed in remedy.allowances.items() if column in allowed)
        yield from (f"  {name}  {seconds:.3f} s" for name, seconds in needs)


def _limits_in_force(problem: Problem) -> Iterator[str]:
    rules = problem.rules
    limits = {
        f"{rules.max_delay_s:g} s of delay at the entry (max_delay_s)": rules.max_delay_s,
        f"{rules.max_runway_delay_s or 0:g} s at the runway (max_runway_delay_s)": rules.max_runway_delay_s
        is not None,
        f"speeds within {rules.speed_factor:.0%} (--speed-factor)": rules.free_speeds,
        "nominal routes only": rules.routes == "nominal",
        "no holds": not rules.holds,
        f"shifts of {rules.max_shift} (--max-shift)": rules.max_shift is not None,
        f"{rules.delay_cap_s or 0:g} s of delay in all (--delay-cap)": rules.delay_cap_s is not None,
        "no more landings than --capacity": problem.capacity,
        "only the pinned_time of a flight that has one": any(
            f.pinned_time is not None for f in problem.flights
        ),
    }
    stated = ", ".join(text for text, applies in limits.items() if applies) or "each flight's own window"
    if not problem.is_plain:
        yield f"The rules {rules.name} allow {stated}. Ease one of these, or move a flight."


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
