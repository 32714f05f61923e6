"""What a closed-loop run returns."""

from dataclasses import dataclass, field
from enum import StrEnum

from tmaflow.optimization.closed_loop.changes import Changes
from tmaflow.optimization.closed_loop.scoring import Score
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Schedule, Status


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
class Run:
    """`flown` and `score` cover the flights that landed: all of them, unless a strict run had no plan.

    `failure` is then `INFEASIBLE` if it is proved that the last step had none, and `UNKNOWN` if the
    method merely found none. `unsolved` is that step's problem, which `solve` can explain.
    """

    flown: Schedule
    steps: tuple[Step, ...]
    score: Score
    seconds: float
    failure: Status | None = None
    unsolved: Problem | None = None
