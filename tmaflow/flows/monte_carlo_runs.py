"""The closed loop's Monte Carlo study, spread over workers and tracked in MLflow."""

import json
import logging
import math
import os
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.futures import as_completed

from tmaflow.errors import InputError
from tmaflow.flows.runners import task_runner
from tmaflow.optimization.closed_loop.outcome import Run
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.closed_loop.study import Experiment, Study, run_study
from tmaflow.optimization.io.flight_files import read_flights
from tmaflow.progress import progress
from tmaflow.workspace import Workspace

# A task costs a fraction of a second, so runs go in batches: enough to move the bar and to end together.
_BATCHES_PER_WORKER = 10
# A new process takes seconds to import Prefect, which fewer runs than this do not repay.
_LEAST_RUNS_PER_WORKER = 10

_log = logging.getLogger(__name__)


@flow(name="tmaflow-monte-carlo")
def monte_carlo(
    flights: str | Path,
    *,
    airspace: str | Path | None = None,
    rules: str | Path | None = None,
    speed_factor: float | None = None,
    runways: int | None = None,
    capacity: str | Path | None = None,
    rule_changes: dict[str, object] | None = None,
    noise: float = 0.1,
    runs: int = 100,
    seed: int = 0,
    control: Control | None = None,
    workspace: str | Path | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> Study:
    """Fly a flight list many times under noise, and track the study in MLflow.

    Args:
        flights: The flight list's file.
        airspace: A bundled airspace's name, or a TOML file.
        rules: A rule set's name or file. By default, the airspace's own.
        speed_factor: How far continuous speeds may be from nominal, as a fraction.
        runways: A number of runways with no routes, in place of an airspace.
        capacity: A file of closures and landing rates.
        rule_changes: Keys of the rules to change, with their values.
        noise: The fraction by which legs, holds and observations may be off.
        runs: How many runs to fly.
        seed: The first run's seed. The others count up from it.
        control: The controller's settings.
        workspace: Where MLflow's store lives.
        workers: The number of processes. By default, up to one a core.
        dask: The address of a Dask scheduler to fly the runs on.

    Returns:
        The runs, which are the same for any number of workers.
    """
    # Imported here, so that the workers need not.
    from tmaflow.models.mlflow import tracking

    problem = read_flights(
        flights,
        airspace,
        rules,
        speed_factor=speed_factor,
        runways=runways,
        capacity=capacity,
        rule_changes=rule_changes,
    ).problem
    experiment, name = Experiment(problem, control or Control(), noise, runs, seed), Path(flights).name
    if workers is None:
        workers = max(min(_cores(), runs // _LEAST_RUNS_PER_WORKER), 1)
    if workers < 1:
        raise InputError(f"The number of workers is {workers}. Give 1 or more.")
    with (
        tracking(Workspace.locate(workspace), "tmaflow-closed-loop") as tracker,
        tracker.run(f"{name} at noise {noise:g}", {}) as run_id,
        tempfile.TemporaryDirectory() as scratch,
    ):
        study = replace(run_study(experiment, partial(_fly_all, min(workers, runs), dask)), run_id=run_id)
        files: dict[str, object] = {"file": name, "capacity": capacity and Path(capacity).name}
        tracker.log(run_id, files | (rule_changes or {}) | _parameters(experiment), _metrics(study))
        Path(scratch, "study.json").write_text(json.dumps(study.summary() | study.events(), indent=1))
        tracker.log_folder(run_id, Path(scratch))
    return study


@task(name="fly-runs", cache_policy=NO_CACHE, persist_result=False)
def _fly_batch(fly: Callable[[int], Run], seeds: Sequence[int]) -> list[Run]:
    return [fly(seed) for seed in seeds]


def _fly_all(workers: int, dask: str | None, experiment: Experiment) -> list[Run]:
    size = math.ceil(experiment.runs / (workers * _BATCHES_PER_WORKER))
    batches = [list(experiment.seeds[first : first + size]) for first in range(0, experiment.runs, size)]
    with (
        task_runner(dask=dask, workers=workers) as runner,
        progress("Flying runs", experiment.runs) as advance,
    ):
        # Prefect and Dask take dataclasses apart in a search for futures, but leave a partial whole.
        fly = partial(Experiment.fly, experiment)
        futures = [runner.submit(_fly_batch, {"fly": fly, "seeds": seeds}) for seeds in batches]
        for future in as_completed(futures):
            advance(len(future.result()))
        runs = [run for future in futures for run in future.result()]
    _log.info("Runs flown: %d/%d", len(runs), experiment.runs)
    return runs


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _parameters(experiment: Experiment) -> dict[str, object]:
    problem = experiment.problem
    return asdict(experiment.control) | {
        "freeze_s": experiment.control.freeze_horizon_s,
        "airspace": problem.airspace.name,
        "rules": problem.rules.name,
        "speed_factor": problem.rules.speed_factor,
        "flights": len(problem.flights),
        "noise": experiment.noise,
        "runs": experiment.runs,
        "seed": experiment.seed,
    }


def _metrics(study: Study) -> dict[str, float]:
    summary = study.summary()
    metrics = {name: value for name, value in summary.items() if isinstance(value, int | float)}
    for name, interval in summary["confidence"].items():
        if interval:
            metrics[f"{name}_lower"], metrics[f"{name}_upper"] = interval
    return metrics | {f"steps_relaxed_{kind}": count for kind, count in summary["steps_relaxed"].items()}
