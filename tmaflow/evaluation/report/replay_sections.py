"""The report's sections on replayed traffic."""

from collections.abc import Sequence
from itertools import accumulate
from statistics import median

from tmaflow.airspace.airport import Airport
from tmaflow.evaluation.costs import Cost, mean_cost, planned_cost, recorded_cost
from tmaflow.evaluation.replayed import Replay, Replays, Totals
from tmaflow.evaluation.report.charts import BLUE, GREY, ORANGE, axes, bars, cdfs
from tmaflow.evaluation.report.comparison import (
    FCFS,
    OPTIMISED,
    cost_table,
    fuel_note,
)
from tmaflow.evaluation.report.page import Chart, Section, Table
from tmaflow.evaluation.report.scene import Scene, scene_data
from tmaflow.evaluation.report.wording import number, separation
from tmaflow.evaluation.report.worth_section import worth_section
from tmaflow.optimization.closed_loop.outcome import Run
from tmaflow.plural import count

_MOST_DRAWN_FLIGHTS = 6000  # about 7 MB of tracks and plans
_RECORDED = "Really flown"
_LIKE_WITH_LIKE = (
    "Both plans fly the same flights on the same network, with the same runways and ETAs. Delay is the time "
    "lost against the nominal route at top speed."
)
_CAVEAT = (
    "What was really flown covers the flights whose track is whole. The plans have it easier: their sky "
    "has no weather, departures or neighbouring airports, and flights with no track are missing from it."
)


def replay_sections(replays: Replays, airport: Airport, ring_nm: float) -> list[Section]:
    if not replays.periods:
        finding = " ".join(["No traffic was replayed.", *replays.notes])
        return [Section(title="Replay", findings=[finding], notes=replays.notes)]
    return [_viewer(replays, airport, ring_nm), _against_fcfs(replays), worth_section(replays)]


def _viewer(replays: Replays, airport: Airport, ring_nm: float) -> Section:
    by_size = sorted(replays.periods, key=lambda period: -len(period.problem.flights))
    before = accumulate((len(period.problem.flights) for period in by_size), initial=0)
    drawn = [
        period for period, flights in zip(by_size, before, strict=False) if flights < _MOST_DRAWN_FLIGHTS
    ]
    offset_nm = median(offset for period in by_size for offset in period.gate_offsets_nm)
    control = by_size[0].control
    buffers = ", with buffers sized from the ETA intervals" if control.robust else ""
    notes = [
        "Flights enter when they really did. At each step the controller plans again, from the ETAs that it "
        f"could have had by then. Its method is {control.method}{buffers}.",
        f"A flight enters at the gate where its route meets the {ring_nm:g} NM ring, and may hold there. "
        f"Half of the flights really crossed within {number(max(offset_nm, 0.1), 'NM', 1)} of their gate. "
        "Each period starts with the flights that were already inside the ring.",
        *replays.notes,
    ]
    if len(drawn) < len(by_size):
        notes.append(
            f"The map has the {len(drawn)} busiest of {len(by_size)} periods. The figures cover all."
        )
    return Section(
        title="Replay",
        intro="Real flights, planned again. Arrows fly the plan, and circles what was really flown. The "
        "ladders give the order at each runway and merge fix.",
        scenes=[scene_data(_scene(period, airport, ring_nm)) for period in drawn],
        notes=notes,
    )


def _scene(period: Replay, airport: Airport, ring_nm: float) -> Scene:
    runs = {OPTIMISED: period.optimised, FCFS: period.fcfs}
    return Scene(
        label=f"{period.label} · {count(len(period.problem.flights), 'flight')}",
        problem=period.problem,
        plans={name: run.flown for name, run in runs.items()},
        losses={name: run.score.losses for name, run in runs.items()},
        clock_at_zero_s=period.start.timestamp(),
        recorded=period.recorded,
        centre=(airport.latitude, airport.longitude),
        ring_nm=ring_nm,
    )


def _against_fcfs(replays: Replays) -> Section:
    periods, totals = replays.periods, replays.totals()
    optimised = [cost for period in periods for cost in _costs(period, period.optimised)]
    costs = {OPTIMISED: optimised, FCFS: [cost for period in periods for cost in _costs(period, period.fcfs)]}
    plan, fcfs = map(mean_cost, costs.values())
    findings = [
        f"The controller flew {count(totals.flights, 'recorded flight')} again and "
        f"{separation(totals.separation_losses)}. First come, first served "
        f"{separation(replays.fcfs_totals().separation_losses)}.",
        f"The controller delayed a flight by {number(plan.delay_s, 's', 1)} on average, and first come, "
        f"first served by {number(fcfs.delay_s, 's', 1)}. A few replayed hours give no saving to claim: only "
        "a study on a model that matches the real days gives one.",
    ]
    context = {}
    recorded = [cost for period in periods for cost in _recorded_costs(period)]
    if whole := [(real, planned) for real, planned in zip(recorded, optimised, strict=True) if real]:
        costs[_RECORDED] = [real for real, _ in whole]
        if len(whole) < len(optimised):
            context["Optimised, those flights only"] = [planned for _, planned in whole]
        findings.append(
            f"The real flights' delay was {number(mean_cost(costs[_RECORDED]).delay_s, 's')}. That is "
            "context: the replay is simpler than the sky, and tracks may be missing."
        )
    return Section(
        title="The plan",
        intro=" ".join([_LIKE_WITH_LIKE, *findings]),
        tables=[
            cost_table("Optimised against first come, first served", costs | context, _CAVEAT),
            _period_table(periods),
        ],
        charts=[_delay_chart(costs), *([_period_chart(periods)] if len(periods) > 1 else [])],
        notes=[fuel_note(flight.typecode for period in periods for flight in period.recorded.values())],
    )


def _costs(period: Replay, run: Run) -> list[Cost]:
    return [
        planned_cost(
            flight, run.flown.visits[flight.name], period.problem, period.recorded[flight.name].typecode
        )
        for flight in period.problem.flights
    ]


def _recorded_costs(period: Replay) -> list[Cost | None]:
    return [
        recorded_cost(flight, period.recorded[flight.name], period.problem)
        for flight in period.problem.flights
    ]


def _delay_chart(costs: dict[str, list[Cost]]) -> Chart:
    delays = {name: [cost.delay_s for cost in plan] for name, plan in costs.items()}
    return Chart(
        "How delay is shared",
        "The share of flights with at most a given delay. Further left is better.",
        cdfs(delays, (BLUE, ORANGE, GREY)),
        axes("Delay (s)", "Flights (%)"),
    )


def _period_chart(periods: Sequence[Replay]) -> Chart:
    starts = [f"{period.start:%d %b %H:%M}" for period in periods]
    return Chart(
        "Delay by period",
        "Mean delay per flight, by the start of the period (UTC).",
        [
            bars(OPTIMISED, starts, [period.optimised.score.mean_delay_s for period in periods], BLUE),
            bars(FCFS, starts, [period.fcfs.score.mean_delay_s for period in periods], ORANGE),
        ],
        axes("", "Delay (s)", x={"type": "category"}),
    )


def _period_table(periods: Sequence[Replay]) -> Table:
    def row(period: Replay) -> list[str]:
        totals = Totals.of([period.optimised])
        return [
            period.label,
            period.problem.airspace.name,
            number(totals.flights),
            number(totals.mean_landing_s, "s"),
            number(totals.mean_delay_s, "s", 1),
            number(totals.mean_holding_s, "s", 1),
            number(totals.separation_losses),
            f"{totals.steps_relaxed} of {totals.steps}",
            number(totals.solve_s, "s", 2),
        ]

    header = [
        "Period",
        "Airspace",
        "Flights",
        "Mean landing time",
        "Delay",
        "Holding",
        "Losses of separation",
    ]
    return Table(
        "The optimised plan, period by period",
        [*header, "Steps relaxed", "Solve time"],
        [row(period) for period in periods],
        "Landing times count from the start of the period. A step is relaxed when its plan needs a longer "
        "hold than the rules allow, or gives up separation. Solve time is the sum over the steps.",
    )
