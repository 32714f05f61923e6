"""What a closed-loop run returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from tmaflow.display import Tabular
from tmaflow.optimization.closed_loop.changes import Changes
from tmaflow.optimization.closed_loop.scoring import Score
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Schedule, Status
from tmaflow.plural import count

if TYPE_CHECKING:
    import polars as pl


class Concession(StrEnum):
    """The ways to relax a problem, in the order in which they are used."""

    ENTRY_DELAY = "entry_delay"
    RUNWAY_WINDOW = "runway_window"
    LONGER_HOLD = "longer_hold"
    SEQUENCE = "sequence"
    SEPARATION = "separation"


@dataclass(frozen=True, kw_only=True)
class Relaxation:
    """A rule that one plan did not keep, and by how many seconds (none for an order).

    `rule` is its name in `check`.
    """

    kind: Concession
    flights: tuple[str, ...]
    fix: str
    seconds: float = 0.0
    rule: str = field(default="", compare=False)


@dataclass(frozen=True, kw_only=True)
class Step:
    """One plan, made at `time` for `flights` flights in `seconds` of computing.

    An `unscheduled` step was made because a flight appeared that had no clearance.
    """

    time: float
    flights: int
    seconds: float
    relaxations: tuple[Relaxation, ...] = ()
    changes: Changes = field(default_factory=Changes)
    unscheduled: bool = False


@dataclass(frozen=True, kw_only=True)
class Run(Tabular):
    """One flight list, flown once in the closed loop.

    Attributes:
        flown: The times really flown by the flights that landed: all, unless a strict run had no plan.
        steps: Each plan that was made, with its `time`, `flights`, `seconds`, `relaxations` and `changes`.
        score: The figures of what was flown, such as `mean_delay_s`, `holding_s`, `losses` and `broken`.
        seconds: The time that the run took to compute.
        failure: For a strict run that ended early, `INFEASIBLE` if it is proved that its last step had no
            plan, and `UNKNOWN` if the method merely found none.
        unsolved: That step's problem, which `solve` can explain.
    """

    flown: Schedule = field(repr=False)
    steps: tuple[Step, ...] = field(repr=False)
    score: Score
    seconds: float
    failure: Status | None = None
    unsolved: Problem | None = field(default=None, repr=False)

    def to_frame(self) -> "pl.DataFrame":
        """What was flown, as `Schedule.to_frame` gives it."""
        return self.flown.to_frame()

    def _headline(self) -> str:
        landed = f"{count(len(self.flown.visits), 'flight')} landed"
        if self.failure:
            return f"{landed} before a step had no plan ({self.failure})"
        losses = count(len(self.score.losses), "loss", "losses")
        return f"{landed}, with a mean delay of {self.score.mean_delay_s:z.1f} s and {losses} of separation"
