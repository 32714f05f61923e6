"""`tmaflow simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tmaflow.cli.options import (
    DaskOption,
    FlightsArgument,
    JsonOption,
    MethodOption,
    RulesOption,
    SeedOption,
    SolverOption,
    WorkspaceOption,
)
from tmaflow.cli.output import NO_RESULT, show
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


def register(app: typer.Typer) -> None:
    app.command()(simulate)


def simulate(
    flights: FlightsArgument,
    airspace: OptionalAirspaceOption = None,
    rules: RulesOption = None,
    speed_factor: SpeedFactorOption = None,
    runways: RunwaysOption = None,
    capacity: CapacityOption = None,
    max_shift: MaxShiftOption = None,
    delay_cap: DelayCapOption = None,
    settings: SetOption = None,
    noise: Annotated[
        float, typer.Option(metavar="X", help="Legs, holds and observations are off by up to this fraction.")
    ] = 0.0,
    runs: Annotated[int, typer.Option(metavar="N", help="How many runs, with the seeds from --seed up.")] = 1,
    seed: SeedOption = 0,
    method: MethodOption = "auto",
    solver: SolverOption = None,
    look_ahead: Annotated[
        float, typer.Option(metavar="SEC", help="Plan the flights that are due within this time.")
    ] = 600,
    control_horizon: Annotated[float, typer.Option(metavar="SEC", help="The time between plans.")] = 300,
    robust: Annotated[bool, typer.Option("--robust", help="Keep buffers against the noise.")] = False,
    loss_price: Annotated[
        float | None,
        typer.Option(metavar="SEC", help="With --robust: the total delay worth one loss less. Default: 500."),
    ] = None,
    freeze: Annotated[
        float | None,
        typer.Option(
            metavar="SEC", help="Fix the sequence this near landing. Default: 600 if robust, else 0."
        ),
    ] = None,
    target_times: Annotated[
        bool, typer.Option("--target-times", help="Aircraft correct their speed to meet the planned times.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Relax no rule: end a run that has no plan.")
    ] = False,
    entry_delay: Annotated[bool, typer.Option(help="Whether flights may be made to wait outside.")] = True,
    time_limit: Annotated[
        float, typer.Option(metavar="SEC", help="The limit on each call of an exact solver.")
    ] = 10,
    out: Annotated[
        Path | None, typer.Option(metavar="F", help="Write what one run flew, as a schedule.")
    ] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write an HTML report, with replays and a comparison with fair-fcfs."
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Processes for the runs. Default: up to one a core."),
    ] = None,
    dask: DaskOption = None,
    track: Annotated[
        bool,
        typer.Option(help="Whether several runs are a Prefect flow, tracked in MLflow, or a plain loop."),
    ] = True,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fly a flight list under the rolling controller, and score what was flown."""
    from tmaflow.errors import InputError
    from tmaflow.optimization.closed_loop.describe import describe
    from tmaflow.optimization.closed_loop.settings import Control
    from tmaflow.optimization.closed_loop.study import Experiment, run_study
    from tmaflow.optimization.io.flight_files import read_flights
    from tmaflow.optimization.io.schedule_files import write_schedule

    refuse_overwriting({"out": out, "report": report}, [flights, airspace, rules, capacity])
    if loss_price is not None and not robust:
        raise InputError("--loss-price sizes the buffers of --robust. Add --robust, or leave it out.")
    if out and runs > 1:
        raise InputError("--out holds one run. Leave out --runs, and choose the run with --seed.")
    if not track and (dask or (workers or 1) > 1):
        raise InputError(
            "--no-track flies the runs in this process. Leave it out to use --workers or --dask."
        )
    control = Control(
        method=method,
        solver=solver,
        look_ahead_s=look_ahead,
        control_horizon_s=control_horizon,
        strict=strict,
        delay_entry=entry_delay,
        robust=robust,
        loss_price_s=Control.loss_price_s if loss_price is None else loss_price,
        freeze_s=freeze,
        time_limit_s=time_limit,
        target_times=target_times,
    )
    reading: dict[str, Any] = {
        "airspace": airspace,
        "rules": rules,
        "speed_factor": speed_factor,
        "runways": runways,
        "capacity": capacity,
        "rule_changes": rule_changes(max_shift, delay_cap, settings),
    }
    with shown_warnings() as warnings:
        listed = read_flights(flights, **reading)
    experiment = Experiment(listed.problem, control, noise, runs, seed)
    if track and runs > 1:
        from tmaflow import flows

        with flows.session(workspace):
            study = flows.monte_carlo(
                flights,
                **reading,
                noise=noise,
                runs=runs,
                seed=seed,
                control=control,
                workspace=workspace,
                workers=workers,
                dask=dask,
            )
    else:
        study = run_study(experiment)
    completed = any(run.failure is None for run in study.runs)
    if out and completed:
        write_schedule(study.runs[0].flown, out, listed.time_form, problem=listed.problem)
    lines = list(describe(study, listed.time_form))
    if report:
        from tmaflow.evaluation.report.study_report import write_study_report

        lines.append(f"Report: {write_study_report(report, study, listed.time_form, workspace=workspace)}")
    show(study.summary() | study.events() | {"report": report, "warnings": warnings}, lines, as_json=as_json)
    if not completed:
        raise typer.Exit(NO_RESULT)
