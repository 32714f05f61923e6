"""`schedule` and `check`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from tmaflow.cli._options import (
    AirspaceOption,
    FlightsArgument,
    JsonOption,
    MethodOption,
    RulesOption,
    SeedOption,
    SolverOption,
    WorkspaceOption,
)
from tmaflow.cli._output import NO_RESULT, show


def register(app: typer.Typer) -> None:
    app.command()(schedule)
    app.command()(check)


def schedule(
    flights: FlightsArgument,
    airspace: AirspaceOption,
    rules: RulesOption = None,
    method: MethodOption = "auto",
    solver: SolverOption = None,
    time_limit: Annotated[float, typer.Option(metavar="SEC", help="Then return the best so far.")] = 60.0,
    seed: SeedOption = 0,
    out: Annotated[Path | None, typer.Option(metavar="F", help="Write the schedule as CSV.")] = None,
    mps: Annotated[Path | None, typer.Option(metavar="F", help="Also write the MILP as an MPS file.")] = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan each flight's route, speeds and holding. Ctrl-C returns the best schedule so far."""
    from tmaflow.optimization._describe import result_lines, result_summary
    from tmaflow.optimization._flight_files import read_flights
    from tmaflow.optimization._schedule_files import write_schedule
    from tmaflow.optimization._solve import solve, write_model

    listed = read_flights(flights, airspace, rules)
    if mps:
        write_model(listed.problem, mps)
    result = solve(listed.problem, method=method, solver=solver, time_limit_s=time_limit, seed=seed)
    out = out if result.schedule else None
    if out and result.schedule:
        write_schedule(result.schedule, out, listed.time_form)
    lines = [*result_lines(listed, result, with_table=out is None), *([f"Schedule: {out}"] if out else [])]
    show(result_summary(listed.problem, result) | {"out": out}, lines, as_json=as_json)
    if result.schedule is None:
        raise typer.Exit(NO_RESULT)


def check(
    schedule: Annotated[
        Path, typer.Argument(metavar="SCHEDULE", help="A CSV of flight, fix, arrival and hold.")
    ],
    flights: Annotated[Path, typer.Option("--flights", metavar="FLIGHTS", help="The flight list.")],
    airspace: AirspaceOption,
    rules: RulesOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Verify anyone's schedule against the rules."""
    from tmaflow.optimization._checker import check as check_schedule
    from tmaflow.optimization._flight_files import read_flights
    from tmaflow.optimization._schedule_files import read_schedule

    listed = read_flights(flights, airspace, rules)
    plan = read_schedule(schedule, listed)
    violations = check_schedule(listed.problem, plan)
    lines = [f"{violation.rule}: {violation.message}" for violation in violations]
    valid = f"valid: {len(plan.visits)} flights, mean landing time {plan.mean_landing_s:.3f} s"
    summary = {
        "violations": [asdict(violation) for violation in violations],
        "mean_landing_s": plan.mean_landing_s,
    }
    show(summary, lines or [valid], as_json=as_json)
    if violations:
        raise typer.Exit(NO_RESULT)
