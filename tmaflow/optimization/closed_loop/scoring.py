"""The score of what was flown."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.checker.pairs import Violation
from tmaflow.optimization.closed_loop.changes import Changes
from tmaflow.optimization.objective import objective_of
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Schedule

_LOSSES = ("separation", "overtaking", "parallel")
# That noise moves legs and holds is no finding, so those rules are not among these.
AIRPORT_RULES = (
    "closure",
    "rate",
    "delay-cap",
    "pinned-time",
    "runway-time",
    "max-shift",
    "sequence",
    "hold-capacity",
)


@dataclass(frozen=True, kw_only=True)
class Loss:
    """Two flights that reached or left a fix `shortfall_s` too close together, whichever was worse.

    After an overtake the leader is the one that began the leg first, so the shortfall exceeds the gap.
    """

    fix: str
    leader: str
    follower: str
    shortfall_s: float


@dataclass(frozen=True, kw_only=True)
class Score:
    """Delay is measured against the estimate at the runway. Holding and entry delay are totals.

    `objective` is what the rules minimise, as in a `Result`. `broken` has the other rules that were not kept,
    such as a closure or a cap on delay, as `check` reports them.
    """

    objective: float
    mean_landing_s: float
    mean_delay_s: float
    holding_s: float
    entry_delay_s: float
    losses: tuple[Loss, ...] = field(repr=False)
    overtakes: int
    instruction_changes: int
    sequence_changes: int
    broken: tuple[Violation, ...] = field(default=(), repr=False)


def score(problem: Problem, flown: Schedule, changes: Sequence[Changes] = ()) -> Score:
    """Score the flights in `flown`. The independent checker finds the losses of separation."""
    flights = tuple(flight for flight in problem.flights if flight.name in flown.visits)
    landed = problem.with_flights(flights)
    violations = check(landed, flown)
    broken = tuple(violation for violation in violations if violation.rule in AIRPORT_RULES)
    if any(violation.rule == "rate" for violation in broken):  # which would hide a loss of the same pair
        unrated = (replace(row, rate_per_hour=None) for row in problem.capacity)
        violations = check(replace(landed, capacity=tuple(unrated)), flown)
    worst: dict[tuple[str, frozenset[str]], Loss] = {}
    for violation in sorted(violations, key=lambda violation: violation.shortfall_s or 0.0):
        if violation.rule in _LOSSES and violation.fix and violation.shortfall_s:
            leader, follower = violation.flights
            loss = Loss(
                fix=violation.fix, leader=leader, follower=follower, shortfall_s=violation.shortfall_s
            )
            worst[loss.fix, frozenset(violation.flights)] = loss
    unimpeded = sum(map(problem.runway_estimate, flights))
    return Score(
        objective=objective_of(landed, flown),
        mean_landing_s=flown.mean_landing_s,
        mean_delay_s=flown.mean_landing_s - unimpeded / max(len(flights), 1),
        holding_s=flown.holding_s,
        entry_delay_s=sum(max(flown.visits[f.name][0].arrival - f.time, 0.0) for f in flights),
        losses=tuple(sorted(worst.values(), key=lambda loss: -loss.shortfall_s)),
        overtakes=sum(violation.rule == "overtaking" for violation in violations),
        instruction_changes=sum(step.instructions for step in changes),
        sequence_changes=sum(step.sequence for step in changes),
        broken=broken,
    )
