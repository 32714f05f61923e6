"""`schedule` and `check`."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:
    from tmaflow.optimization._flight_files import FlightList
    from tmaflow.optimization._schedule import Result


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
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan each flight's route, speeds and holding."""
    from tmaflow.optimization._flight_files import read_flights
    from tmaflow.optimization._schedule_files import write_schedule
    from tmaflow.optimization._solve import solve

    listed = read_flights(flights, airspace, rules)
    result = solve(listed.problem, method=method, solver=solver, time_limit_s=time_limit, seed=seed)
    if out and result.schedule:
        write_schedule(result.schedule, out, listed.time_form)
    summary = {key: value for key, value in asdict(result).items() if key != "schedule"}
    summary |= {"flights": len(listed.problem.flights), "out": out if result.schedule else None}
    show(summary, _lines(result, listed, out), as_json=as_json)
    if result.schedule is None:
        raise typer.Exit(NO_RESULT)


def _lines(result: "Result", listed: "FlightList", out: Path | None) -> Iterator[str]:
    yield f"{result.status} in {result.seconds:.2f} s"
    if result.schedule:
        yield f"mean landing time {result.objective:.3f} s (bound {result.bound:.3f} s)"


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
