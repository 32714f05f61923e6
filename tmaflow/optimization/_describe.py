"""A result in words, and as JSON."""

import math
from collections.abc import Iterator
from dataclasses import asdict

from tmaflow.optimization._flight_files import FlightList
from tmaflow.optimization._problem import Problem
from tmaflow.optimization._schedule import Result, Schedule, Status

_LONGEST_TABLE = 60


def result_summary(problem: Problem, result: Result) -> dict[str, object]:
    return {
        "status": result.status,
        "objective": result.objective,
        "bound": result.bound,
        "seconds": result.seconds,
        "flights": len(problem.flights),
        "holding_s": result.schedule and result.schedule.holding_s,
        "solver": result.solver,
        "interrupted": result.interrupted,
        "unrouted": result.unrouted,
        "conflict": result.conflict and asdict(result.conflict),
        "remedy": result.remedy and asdict(result.remedy),
    }


def result_lines(flights: FlightList, result: Result, *, with_table: bool) -> Iterator[str]:
    count = len(flights.problem.flights)
    stopped = ", stopped by Ctrl-C" if result.interrupted else ""
    yield f"{result.status}: {count} flights in {result.seconds:.2f} s{stopped}"
    if result.status is Status.INFEASIBLE:
        yield from _why_infeasible(result)
    elif result.unrouted:
        yield f"This method found no way for {', '.join(result.unrouted)}. Try --method auto."
    elif result.schedule is None:
        yield "No schedule was found in time, and no proof that there is none. Raise --time-limit."
    else:
        yield f"Mean landing time {result.objective:.3f} s; no schedule beats {result.bound:.3f} s."
        if with_table:
            yield from _table(flights, result.schedule)


def _why_infeasible(result: Result) -> Iterator[str]:
    if result.conflict:
        place = f" at {result.conflict.fix}" if result.conflict.fix else ""
        yield f"These flights cannot all be separated{place}: {', '.join(result.conflict.flights)}."
    if result.remedy:
        delays = result.remedy.delays_s
        claim = (
            "The least entry delay that mends it" if result.remedy.least else "Entry delay mends it"
        )
        proof = "" if result.remedy.least else " (not proved least)"
        yield f"{claim}: {sum(delays.values()):.3f} s in all{proof}. Allow it in a max_delay_s column:"
        yield from (
            f"  {name}  {math.ceil(seconds * 1000 - 1e-3) / 1000:.3f} s" for name, seconds in delays.items()
        )


def _table(flights: FlightList, schedule: Schedule) -> Iterator[str]:
    in_order = sorted(schedule.visits.items(), key=lambda item: item[1][-1].arrival)
    rows = [("flight", "runway", "time", "hold", "route")]
    for name, visits in in_order[:_LONGEST_TABLE]:
        held_s = sum(visit.hold for visit in visits)
        time, route = (
            flights.time_form.write(visits[-1].arrival),
            " ".join(visit.fix for visit in visits[:-1]),
        )
        rows.append((name, visits[-1].fix, time, f"{held_s:.0f} s" if held_s else "", route))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    yield ""
    yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    if len(in_order) > _LONGEST_TABLE:
        yield f"... and {len(in_order) - _LONGEST_TABLE} more. --out FILE writes them all."
