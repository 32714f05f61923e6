"""The report on one schedule."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tmaflow.evaluation.costs import Cost, mean_cost, planned_cost
from tmaflow.evaluation.report.comparison import (
    FCFS,
    OPTIMISED,
    comparison_figures,
    comparison_finding,
    cost_table,
    fuel_note,
)
from tmaflow.evaluation.report.page import Figure, Section, write_page
from tmaflow.evaluation.report.scene import Scene, clock_at_zero_s, scene_data
from tmaflow.evaluation.report.wording import number
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.optimization.io.describe import delay_words
from tmaflow.optimization.objective import OBJECTIVES, meets_cta, objective_figure, objective_of
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Result, Schedule, Status, Visit
from tmaflow.optimization.solve import solve
from tmaflow.plural import count

_PLAN_NAMES = {"fair-fcfs": FCFS, "fcfs": "First come, on nominal routes", "dijkstra": "Priority Dijkstra"}
_MOST_NAMED = 12


def write_schedule_report(
    path: Path,
    problem: Problem,
    result: Result,
    time_form: TimeForm,
    *,
    method: str = "auto",
    typecodes: Mapping[str, str] | None = None,
) -> Path:
    """The schedule beside the fair first come, first served; or else the reason, and the remedy."""

    def scenes(plans: dict[str, Schedule]) -> list[dict[str, Any]]:
        zero_s = clock_at_zero_s(time_form)
        return [
            scene_data(
                Scene(label=problem.airspace.name, problem=problem, plans=plans, clock_at_zero_s=zero_s)
            )
        ]

    findings = list(_outcome(result))
    if result.schedule and problem.flights:
        plans = {_PLAN_NAMES.get(method, OPTIMISED): result.schedule}
        notes = [] if FCFS in plans else list(_add_baseline(problem, plans))
        findings += [_objectives(problem, plans), delay_words(problem, result), *notes]
        viewer = Section(
            title="Schedule",
            findings=[*findings, *_missed_ctas(problem, result.schedule)],
            figures=_outcome_figures(problem, result),
            scenes=scenes(plans),
        )
        sections = [viewer, _costs_section(problem, plans, typecodes or {})]
    else:
        mended = result.remedy.schedule if result.remedy else None
        shown = scenes({"Not valid without the remedy": mended}) if mended else []
        sections = [Section(title="No schedule", findings=findings, scenes=shown)]
    subtitle = f"{count(len(problem.flights), 'flight')} · rules {problem.rules.name}"
    return write_page(path, f"A schedule for {problem.airspace.name}", subtitle, sections)


def _add_baseline(problem: Problem, plans: dict[str, Schedule]) -> Iterator[str]:
    """Put first come, first served among the `plans`, and say what keeps it from being like for like."""
    baseline = solve(problem, method="fair-fcfs")
    if baseline.schedule:
        plans[FCFS] = baseline.schedule
    elif baseline.remedy and baseline.remedy.schedule:
        plans[FCFS] = baseline.remedy.schedule
        flights = count(len(baseline.remedy.allowances), "flight")
        yield f"First come, first served makes {flights} wait longer than the rules allow."
    else:
        why = (
            "cannot place all these flights" if baseline.unrouted or baseline.conflict else "ran out of time"
        )
        yield f"First come, first served {why}, so it is not compared."


def _outcome(result: Result) -> Iterator[str]:
    """What was found and what was proved, in sentences."""
    if result.schedule:
        proof = (
            "and it is proved optimal" if result.status is Status.OPTIMAL else "but it is not proved optimal"
        )
        yield f"The schedule of {count(len(result.schedule.visits), 'flight')} passed the checker, {proof}."
    elif result.status is Status.INFEASIBLE:
        yield "It is proved that no schedule keeps the rules."
    else:
        yield "No schedule was found, which does not prove that there is none."
    if result.unrouted:
        yield f"The method could not place {_listed(result.unrouted)}."
    if result.conflict:
        place = f" at {result.conflict.fix}" if result.conflict.fix else ""
        fails = (
            f"clash{place}, even with the sky to themselves"
            if result.conflict.flights[1:]
            else "cannot keep the rules even alone"
        )
        yield f"{_listed(result.conflict.flights)} {fails}."
    if result.remedy and (
        wider := [n for n, needs in result.remedy.allowances.items() if needs.keys() - {"max_delay_s"}]
    ):
        yield f"The limit on landing has to be eased for {_listed(tuple(wider))}."
    if result.remedy and result.remedy.delays_s:
        delays = [f"{name} by {number(seconds, 's', 1)}" for name, seconds in result.remedy.delays_s.items()]
        yield f"There is a schedule if these are delayed before entry: {_listed(tuple(delays))}."


def _outcome_figures(problem: Problem, result: Result) -> list[Figure]:
    label, unit = OBJECTIVES[problem.rules.objective]
    digits = 0 if problem.rules.objective == "late-flights" else 1
    bound = "" if result.bound is None else f"no schedule is below {number(result.bound, unit, digits)}"
    return [
        Figure(number(result.objective, unit, digits), label, bound),
        Figure(number(result.seconds, "s", 2), "Solve time", str(result.status)),
    ]


def _objectives(problem: Problem, plans: dict[str, Schedule]) -> str:
    own, *others = (objective_figure(problem, objective_of(problem, plan)) for plan in plans.values())
    against = "".join(f", against {other} for first come, first served" for other in others)
    return f"{OBJECTIVES[problem.rules.objective][0]}: {own}{against}."


def _missed_ctas(problem: Problem, plan: Schedule) -> Iterator[str]:
    late = tuple(f.name for f in problem.flights if not meets_cta(problem, f, plan.visits[f.name][0].arrival))
    if late and problem.rules.objective == "late-flights":
        yield f"These need holding or vectoring to meet their CTA: {_listed(late)}."


def _costs_section(problem: Problem, plans: dict[str, Schedule], typecodes: Mapping[str, str]) -> Section:
    known: dict[object, Cost] = {}

    def cost(flight: Flight, visits: tuple[Visit, ...]) -> Cost:
        # The fuel model is slow, and flights that meet no delay fly alike.
        times = (problem.runway_estimate(flight), *(t for v in visits for t in (v.arrival, v.departure)))
        way = tuple(visit.fix for visit in visits), tuple(round(time - flight.time, 2) for time in times)
        key = way, flight.runway, flight.wake, typecodes.get(flight.name)
        if key not in known:
            known[key] = planned_cost(flight, visits, problem, typecodes.get(flight.name))
        return known[key]

    costs = {name: [cost(f, plan.visits[f.name]) for f in problem.flights] for name, plan in plans.items()}
    plan, *others = map(mean_cost, costs.values())
    findings = [comparison_finding(plan, fcfs) for fcfs in others]
    routed = [name for name, way in next(iter(plans.values())).visits.items() if len(way) > 1]
    notes = [fuel_note(map(typecodes.get, routed))] if routed else []
    if problem.rules.objective == "fuel":
        notes.append(
            "These figures count time lost before entry as holding. The objective counts it cheaper."
        )
    return Section(
        title="Costs",
        findings=findings,
        figures=comparison_figures(plan, others[0] if others else None),
        tables=[
            cost_table(
                "Side by side",
                costs,
                "Delay is counted from the estimate at the runway: by default, the nominal route at top "
                "speed.",
            )
        ],
        notes=notes,
    )


def _listed(names: tuple[str, ...]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more
