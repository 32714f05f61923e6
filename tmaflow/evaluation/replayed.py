"""What replays return."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from tmaflow.evaluation.forecast import EtaSource
from tmaflow.evaluation.recorded import Recorded
from tmaflow.optimization.closed_loop.outcome import Run
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Totals:
    """Several runs as one. Means are over flights; a landing time counts from the start of its period."""

    flights: int
    mean_landing_s: float
    mean_delay_s: float
    mean_holding_s: float
    separation_losses: int
    worst_loss_s: float
    instruction_changes: int
    sequence_changes: int
    steps: int
    steps_relaxed: int
    solve_s: float
    slowest_step_s: float

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "Totals":
        sized = [(len(run.flown.visits), run.score) for run in runs]
        flights = sum(size for size, _ in sized)
        steps = [step for run in runs for step in run.steps]
        shortfalls = [loss.shortfall_s for _, score in sized for loss in score.losses]
        return cls(
            flights=flights,
            mean_landing_s=sum(size * score.mean_landing_s for size, score in sized) / flights,
            mean_delay_s=sum(size * score.mean_delay_s for size, score in sized) / flights,
            mean_holding_s=sum(score.holding_s for _, score in sized) / flights,
            separation_losses=len(shortfalls),
            worst_loss_s=max(shortfalls, default=0.0),
            instruction_changes=sum(score.instruction_changes for _, score in sized),
            sequence_changes=sum(score.sequence_changes for _, score in sized),
            steps=len(steps),
            steps_relaxed=sum(bool(step.relaxations) for step in steps),
            solve_s=sum(step.seconds for step in steps),
            slowest_step_s=max(step.seconds for step in steps),
        )


@dataclass(frozen=True, kw_only=True)
class Replay:
    """One period, with times counted from `start`.

    `runs` are the optimiser's under each source of ETAs, and `fcfs` is first come, first served under the
    learned ones. `gate_offsets_nm` are how far from its gate each flight really crossed the ring.
    """

    label: str
    start: datetime
    problem: Problem
    control: Control
    runs: Mapping[EtaSource, Run]
    fcfs: Run
    recorded: Mapping[str, Recorded]
    gate_offsets_nm: tuple[float, ...]

    @property
    def optimised(self) -> Run:
        return self.runs[EtaSource.LEARNED]


@dataclass(frozen=True)
class Replays:
    """The replayed periods in order of time, and `notes` on what was skipped and why."""

    periods: tuple[Replay, ...]
    notes: tuple[str, ...]

    def totals(self, source: EtaSource = EtaSource.LEARNED) -> Totals:
        return Totals.of([period.runs[source] for period in self.periods])

    def fcfs_totals(self) -> Totals:
        return Totals.of([period.fcfs for period in self.periods])

    def summary(self) -> dict[str, Any]:
        """The optimiser's totals under the learned ETAs, then those that it is compared with."""
        periods = [
            {"start": period.start.isoformat(), "airspace": period.problem.airspace.name}
            | asdict(Totals.of([period.optimised]))
            for period in self.periods
        ]
        listed = {"periods": periods, "notes": list(self.notes)}
        if not periods:
            return {"flights": 0} | listed
        compared = {
            "fcfs": asdict(self.fcfs_totals()),
            "by_eta": {str(source): asdict(self.totals(source)) for source in EtaSource},
        }
        return asdict(self.totals()) | compared | listed
