"""What replays return."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any

import polars as pl

from tmaflow.display import Tabular
from tmaflow.evaluation.forecast import EtaSource
from tmaflow.evaluation.recorded import Recorded
from tmaflow.optimization.closed_loop.outcome import Run
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.problem import Problem
from tmaflow.plural import count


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
    problem: Problem = field(repr=False)
    control: Control
    runs: Mapping[EtaSource, Run] = field(repr=False)
    fcfs: Run = field(repr=False)
    recorded: Mapping[str, Recorded] = field(repr=False)
    gate_offsets_nm: tuple[float, ...] = field(repr=False)

    @property
    def optimised(self) -> Run:
        return self.runs[EtaSource.LEARNED]


@dataclass(frozen=True)
class Replays(Tabular):
    """Recorded traffic as the rolling controller flew it again.

    Attributes:
        periods: In order of time. Each has its `label`, `start` and `problem`, the optimiser's `runs` by
            source of ETAs, and the run of first come, first served as `fcfs`.
        notes: What was skipped, and why.
    """

    periods: tuple[Replay, ...]
    notes: tuple[str, ...]

    def totals(self, source: EtaSource = EtaSource.LEARNED) -> Totals:
        """The optimiser's scores over all periods.

        Args:
            source: The ETAs that it planned on: "learned", "distance_over_speed" or "true".

        Returns:
            Means per flight, such as `mean_delay_s`, and counts, such as `separation_losses`.
        """
        return Totals.of([period.runs[source] for period in self.periods])

    def fcfs_totals(self) -> Totals:
        """The same scores for first come, first served, on the learned ETAs."""
        return Totals.of([period.fcfs for period in self.periods])

    def to_frame(self) -> pl.DataFrame:
        """A row for each period, `method` and source of ETAs (`eta`), with the scores of `totals`."""
        return pl.DataFrame(
            {"start": period.start, "method": method, "eta": str(source)} | asdict(Totals.of([run]))
            for period in self.periods
            for method, source, run in (
                *((period.control.method, *pair) for pair in period.runs.items()),
                ("fair-fcfs", EtaSource.LEARNED, period.fcfs),
            )
        )

    def _headline(self) -> str:
        return " ".join(replay_lines(self))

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


def replay_lines(replays: Replays) -> Iterator[str]:
    if replays.periods:
        totals, fcfs = replays.totals(), replays.fcfs_totals()
        yield (
            f"Replayed {count(totals.flights, 'flight')} in {count(len(replays.periods), 'period')}: mean "
            f"delay {totals.mean_delay_s:z.1f} s (first come, first served: {fcfs.mean_delay_s:z.1f} s), "
            f"holding {totals.mean_holding_s:.1f} s a flight, "
            f"{count(totals.separation_losses, 'loss', 'losses')} of separation."
        )
    yield from replays.notes
