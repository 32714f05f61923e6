"""The Monte Carlo study: the same flights under many seeds, summed up with confidence intervals."""

import math
import statistics
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from tmaflow.display import Tabular
from tmaflow.errors import InputError
from tmaflow.optimization.closed_loop.disturbances import Disturbances
from tmaflow.optimization.closed_loop.loop import check_flyable, simulate
from tmaflow.optimization.closed_loop.outcome import Concession, Run
from tmaflow.optimization.closed_loop.scoring import Score
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Status
from tmaflow.plural import count
from tmaflow.progress import tracked

if TYPE_CHECKING:
    import polars as pl

MOST_RUNS = 10_000

_SIZE_LIMITS_S = (5, 15, 30)
_SIZES = ("up to 5 s", "5 to 15 s", "15 to 30 s", "over 30 s")
_PER_RUN: dict[str, Callable[[Score], float]] = {
    "objective": lambda score: score.objective,
    "mean_landing_s": lambda score: score.mean_landing_s,
    "mean_delay_s": lambda score: score.mean_delay_s,
    "holding_s": lambda score: score.holding_s,
    "entry_delay_s": lambda score: score.entry_delay_s,
    "losses_per_run": lambda score: len(score.losses),
    "overtakes_per_run": lambda score: score.overtakes,
    "instruction_changes": lambda score: score.instruction_changes,
    "sequence_changes": lambda score: score.sequence_changes,
}


@dataclass(frozen=True)
class Experiment:
    """`runs` runs, with the seeds from `seed` up. Each depends on its seed alone, wherever it is flown."""

    problem: Problem
    control: Control
    noise: float
    runs: int
    seed: int = 0

    def __post_init__(self) -> None:
        check_flyable(self.problem)
        Disturbances(self.noise)
        if not 1 <= self.runs <= MOST_RUNS:
            raise InputError(f"The number of runs is {self.runs}. Give one from 1 to {MOST_RUNS:,}.")

    @property
    def seeds(self) -> range:
        return range(self.seed, self.seed + self.runs)

    def fly(self, seed: int) -> Run:
        return simulate(self.problem, self.control, noise=self.noise, seed=seed)


@dataclass(frozen=True)
class Study(Tabular):
    """A Monte Carlo study: one flight list, flown in the closed loop under many seeds.

    Attributes:
        experiment: What was flown: its `problem`, `control`, `noise`, number of `runs` and first `seed`.
        runs: The runs, in the order of their seeds.
        seconds: The wall time of all runs.
        run_id: Its MLflow run, if it was tracked.
    """

    experiment: Experiment = field(repr=False)
    runs: tuple[Run, ...] = field(repr=False)
    seconds: float
    run_id: str | None = None

    def to_frame(self) -> "pl.DataFrame":
        """A row for each run: its `seed`, its `failure`, and its scores if it had a plan to the end."""
        import polars as pl

        counts = {"losses_per_run": "losses", "overtakes_per_run": "overtakes"}
        scores = {
            counts.get(name, name): [None if run.failure else value(run.score) for run in self.runs]
            for name, value in _PER_RUN.items()
        }
        failures = pl.Series([run.failure and str(run.failure) for run in self.runs], dtype=pl.String)
        return pl.DataFrame(
            {"seed": list(self.experiment.seeds), "failure": failures, **scores}, strict=False
        )

    def _headline(self) -> str:
        failed = sum(run.failure is not None for run in self.runs)
        return f"{count(len(self.runs), 'run')} at noise {self.experiment.noise:g}, {failed} without a plan"

    def summary(self) -> dict[str, Any]:
        """The means and counts that `tmaflow simulate --json` prints.

        Scores are over the runs that had a plan to the end. `confidence` has their 95% intervals.
        """
        scores = [run.score for run in self.runs if run.failure is None]
        samples = {name: [value(score) for score in scores] for name, value in _PER_RUN.items()}
        losses = [loss for score in scores for loss in score.losses]
        sizes = Counter(_SIZES[bisect_left(_SIZE_LIMITS_S, loss.shortfall_s)] for loss in losses)
        steps = [step for run in self.runs for step in run.steps]
        relaxed = Counter(kind for step in steps for kind in {each.kind for each in step.relaxations})
        failed = len(self.runs) - len(scores)
        return {
            "rules": self.experiment.problem.rules.name,
            "minimises": self.experiment.problem.rules.objective,
            "runs": len(self.runs),
            "runs_without_plan": failed,
            "runs_proved_infeasible": sum(run.failure is Status.INFEASIBLE for run in self.runs),
            **{name: statistics.fmean(values) if values else None for name, values in samples.items()},
            "separation_losses": len(losses),
            "losses_by_fix": dict(Counter(loss.fix for loss in losses).most_common()),
            "losses_by_size": {size: sizes[size] for size in _SIZES},
            "worst_loss_s": max((loss.shortfall_s for loss in losses), default=0.0),
            "overtakes": sum(score.overtakes for score in scores),
            "broken_by_rule": dict(Counter(each.rule for s in scores for each in s.broken).most_common()),
            "steps": len(steps),
            "steps_relaxed": {str(kind): relaxed[kind] for kind in Concession},
            "slowest_step_s": max((step.seconds for step in steps), default=0.0),
            "confidence": {name: mean_interval(values) for name, values in samples.items()}
            | {"share_without_plan": share_interval(failed, len(self.runs))},
            "seconds": self.seconds,
            "run_id": self.run_id,
        }

    def events(self) -> dict[str, list[dict[str, Any]]]:
        """Every relaxation of every plan, and every loss and broken rule that `summary` counts."""
        seeded = list(zip(self.experiment.seeds, self.runs, strict=True))
        finished = [(seed, run) for seed, run in seeded if run.failure is None]
        return {
            "relaxations": [
                {"seed": seed, "time": step.time, **asdict(relaxation)}
                for seed, run in seeded
                for step in run.steps
                for relaxation in step.relaxations
            ],
            "losses": [{"seed": seed, **asdict(loss)} for seed, run in finished for loss in run.score.losses],
            "broken": [{"seed": seed, **asdict(each)} for seed, run in finished for each in run.score.broken],
        }


def run_study(experiment: Experiment, fly_all: Callable[[Experiment], Iterable[Run]] | None = None) -> Study:
    """`fly_all` yields the runs in the order of their seeds. By default they are flown here, one by one."""
    began = time.perf_counter()
    here = (experiment.fly(seed) for seed in tracked(experiment.seeds, "Flying runs"))
    runs = tuple(fly_all(experiment) if fly_all else here)
    return Study(experiment, runs, time.perf_counter() - began)


def mean_interval(values: Sequence[float]) -> tuple[float, float] | None:
    """Student's 95% interval of the mean. It stays above zero if the values do; one value gives none."""
    if len(values) < 2:
        return None
    from scipy.special import stdtrit

    half = float(stdtrit(len(values) - 1, 0.975)) * statistics.stdev(values) / math.sqrt(len(values))
    mean = statistics.fmean(values)
    return max(mean - half, 0.0) if min(values) >= 0 else mean - half, mean + half


def share_interval(some: int, total: int) -> tuple[float, float]:
    """Wilson's 95% interval of a share, which stays meaningful at none and at all."""
    z = statistics.NormalDist().inv_cdf(0.975)
    middle = (some + z**2 / 2) / (total + z**2)
    half = z * math.sqrt(some * (total - some) / total + z**2 / 4) / (total + z**2)
    return max(middle - half, 0.0), min(middle + half, 1.0)
