"""`schedule` and `check`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tmaflow.cli.options import (
    FlightsArgument,
    JsonOption,
    MethodOption,
    RulesOption,
    SeedOption,
    SolverOption,
    WorkspaceOption,
)
from tmaflow.cli.output import NO_RESULT, note, show
from tmaflow.cli.overwriting import refuse_overwriting
from tmaflow.cli.rule_options import (
    CapacityOption,
    DelayCapOption,
    MaxShiftOption,
    OptionalAirspaceOption,
    RunwaysOption,
    SetOption,
    SpeedFactorOption,
    rule_changes,
    shown_warnings,
)

if TYPE_CHECKING:
    from tmaflow.optimization.io.flight_files import FlightList
    from tmaflow.optimization.schedule import Result, Schedule

_WRITTEN = {
    "out": "Schedule",
    "remedy_out": "Schedule, with the remedy",
    "remedy_flights": "Flight list, with the remedy",
    "geojson": "GeoJSON",
    "bluesky": "BlueSky scenario",
}

_GeojsonOption = Annotated[
    Path | None, typer.Option(metavar="F", help="Write the network and the plan as GeoJSON.")
]
_BlueskyOption = Annotated[
    Path | None, typer.Option(metavar="F", help="Write the plan as a BlueSky scenario. End the name in .scn.")
]


def register(app: typer.Typer) -> None:
    app.command()(schedule)
    app.command()(check)


def schedule(
    flights: FlightsArgument,
    airspace: OptionalAirspaceOption = None,
    rules: RulesOption = None,
    speed_factor: SpeedFactorOption = None,
    runways: RunwaysOption = None,
    capacity: CapacityOption = None,
    max_shift: MaxShiftOption = None,
    delay_cap: DelayCapOption = None,
    settings: SetOption = None,
    method: MethodOption = "auto",
    solver: SolverOption = None,
    time_limit: Annotated[
        float, typer.Option(metavar="SEC", help="Stop after this long, with the best schedule so far.")
    ] = 60.0,
    seed: SeedOption = 0,
    window: Annotated[
        int | None, typer.Option(metavar="W", help="A rolling horizon: solve this many flights at a time.")
    ] = None,
    step: Annotated[
        int | None,
        typer.Option(metavar="S", help="With --window: freeze this many of them. Default: a third."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="F", help="Write the schedule as CSV.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write an HTML report.")] = None,
    mps: Annotated[Path | None, typer.Option(metavar="F", help="Also write the MILP as an MPS file.")] = None,
    geojson: _GeojsonOption = None,
    bluesky: _BlueskyOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan each flight's route, speeds and holding. Ctrl-C returns the best schedule so far."""
    from tmaflow.errors import InputError
    from tmaflow.optimization.horizontal import broken_assumptions
    from tmaflow.optimization.io.describe import result_lines, result_summary
    from tmaflow.optimization.solve import solve, write_model

    if step is not None and window is None:
        raise InputError("--step belongs to a rolling horizon. Add --window, or leave it out.")
    inputs, exports = [flights, airspace, rules, capacity], {"geojson": geojson, "bluesky": bluesky}
    refuse_overwriting({"out": out, "report": report, "mps": mps} | exports, inputs)
    rolling = None if window is None else (window, max(round(window / 3), 1) if step is None else step)
    changes = rule_changes(max_shift, delay_cap, settings)
    listed, warnings = _read(flights, airspace, rules, speed_factor, runways, capacity, changes)
    _require_exportable(listed, airspace, geojson, bluesky)
    for warning in broken_assumptions(listed.problem):
        warnings.append(warning)
        note(f"Warning: {warning}")
    if mps:
        write_model(listed.problem, mps)
    result = solve(
        listed.problem, method=method, solver=solver, time_limit_s=time_limit, seed=seed, rolling=rolling
    )
    with shown_warnings(warnings):
        written = _write(listed, result, out, inputs) if out else {}
        if result.schedule:
            written |= _export(listed, result.schedule, geojson, bluesky)
    lines = list(result_lines(listed, result, _told(written)))
    if report:
        from tmaflow.evaluation.report.schedule_report import write_schedule_report

        write_schedule_report(
            report, listed.problem, result, listed.time_form, method=method, typecodes=listed.typecodes
        )
        lines.append(f"Report: {report}")
    show(
        result_summary(listed.problem, result)
        | dict.fromkeys(_WRITTEN)
        | written
        | {"report": report, "warnings": warnings},
        lines,
        as_json=as_json,
    )
    if result.schedule is None:
        raise typer.Exit(NO_RESULT)


def _read(
    flights: Path,
    airspace: str | None,
    rules: str | None,
    speed_factor: float | None,
    runways: int | None,
    capacity: Path | None,
    changes: dict[str, object],
) -> tuple["FlightList", list[str]]:
    """The flight list, and the warnings that reading it gave."""
    from tmaflow.optimization.io.flight_files import read_flights

    with shown_warnings() as warnings:
        listed = read_flights(
            flights,
            airspace,
            rules,
            speed_factor=speed_factor,
            runways=runways,
            capacity=capacity,
            rule_changes=changes,
        )
    return listed, warnings


def _require_exportable(
    listed: "FlightList", airspace: str | None, geojson: Path | None, bluesky: Path | None
) -> None:
    """Said before the work, so that none of it is lost."""
    if geojson or bluesky:
        from tmaflow.optimization.export.bluesky import require_scenario_name
        from tmaflow.optimization.export.mappable import require_positions

        require_positions(listed.problem.airspace, airspace)
        if bluesky:
            require_scenario_name(bluesky)


def _export(
    listed: "FlightList", plan: "Schedule", geojson: Path | None, bluesky: Path | None
) -> dict[str, Path]:
    written = {}
    if geojson:
        from tmaflow.optimization.export.geojson import write_geojson

        write_geojson(listed.problem.airspace, geojson, schedule=plan, time_form=listed.time_form)
        written["geojson"] = geojson
    if bluesky:
        from tmaflow.optimization.export.bluesky import write_bluesky

        write_bluesky(plan, bluesky, listed)
        written["bluesky"] = bluesky
    return written


def _told(written: dict[str, Path]) -> list[str]:
    return [f"{_WRITTEN[key]}: {path}" for key, path in written.items()]


def _write(
    listed: "FlightList", result: "Result", out: Path, inputs: list[Path | str | None]
) -> dict[str, Path]:
    """The schedule, or else the remedy's files beside it. The flight list is the first of the `inputs`."""
    from tmaflow.optimization.io.remedy_files import remedy_paths, write_mended_list
    from tmaflow.optimization.io.schedule_files import write_schedule

    problem, form, remedy = listed.problem, listed.time_form, result.remedy
    if result.schedule:
        write_schedule(result.schedule, out, form, problem=problem)
        return {"out": out}
    if not (remedy and remedy.schedule):
        return {}
    plan, mended = remedy_paths(out)
    for path in (plan, mended):
        refuse_overwriting({"out": path}, inputs)
    write_schedule(remedy.schedule, plan, form, problem=problem, extra_entry_delay_s=remedy.delays_s)
    if any(flight.gaps_s for flight in problem.flights):  # no list can hold an OR-Library file's matrix
        return {"remedy_out": plan}
    write_mended_list(Path(str(inputs[0])), listed, remedy, mended)
    return {"remedy_out": plan, "remedy_flights": mended}


def check(
    schedule: Annotated[
        Path, typer.Argument(metavar="SCHEDULE", help="A CSV of flight, fix, arrival and hold.")
    ],
    flights: Annotated[Path, typer.Option("--flights", metavar="FLIGHTS", help="The flight list.")],
    airspace: OptionalAirspaceOption = None,
    rules: RulesOption = None,
    speed_factor: SpeedFactorOption = None,
    runways: RunwaysOption = None,
    capacity: CapacityOption = None,
    max_shift: MaxShiftOption = None,
    delay_cap: DelayCapOption = None,
    settings: SetOption = None,
    geojson: _GeojsonOption = None,
    bluesky: _BlueskyOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Verify anyone's schedule against the rules, and export it, valid or not."""
    from tmaflow.errors import InputError
    from tmaflow.optimization.checker.flights import check as check_schedule
    from tmaflow.optimization.io.describe import cta_summary
    from tmaflow.optimization.io.schedule_files import read_schedule
    from tmaflow.optimization.objective import mean_delay_s, objective_of, objective_words

    exports = {"geojson": geojson, "bluesky": bluesky}
    refuse_overwriting(exports, [schedule, flights, airspace, rules, capacity])
    changes = rule_changes(max_shift, delay_cap, settings)
    listed, warnings = _read(flights, airspace, rules, speed_factor, runways, capacity, changes)
    _require_exportable(listed, airspace, geojson, bluesky)
    with shown_warnings(warnings):
        plan = read_schedule(schedule, listed)
        try:
            written = _export(listed, plan, geojson, bluesky)
        except InputError as error:
            raise InputError(f"Exporting {schedule}: {error}") from None
    violations = check_schedule(listed.problem, plan)
    lines = [f"{violation.rule}: {violation.message}" for violation in violations]
    objective = objective_of(listed.problem, plan)
    valid = f"valid: {len(plan.visits)} flights. {objective_words(listed.problem, objective)}"
    summary = {
        "violations": [asdict(violation) for violation in violations],
        "mean_landing_s": plan.mean_landing_s,
        "objective": objective,
        "mean_delay_s": mean_delay_s(listed.problem, plan),
        "warnings": warnings,
    } | cta_summary(listed.problem, plan)
    show(summary | exports, [*(lines or [valid]), *_told(written)], as_json=as_json)
    if violations:
        raise typer.Exit(NO_RESULT)
