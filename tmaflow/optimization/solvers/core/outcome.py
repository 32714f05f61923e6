"""What a method hands back to `solve`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from tmaflow.optimization.schedule import Conflict
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories

PROOF_TOLERANCE_S = 0.001
"""A schedule is optimal when its mean landing time is this close to the bound."""

PROOF_TOLERANCE = 0.005
"""The same for the objectives that are sums."""


def proof_step(instance: Instance) -> float:
    """A schedule is proved once no other can be this much cheaper, in the sum of all flights' costs."""
    if instance.rules.objective == "landing-time":
        return 0.9 * PROOF_TOLERANCE_S * len(instance.jobs)
    return 0.999 if instance.rules.objective == "late-flights" else 0.8 * PROOF_TOLERANCE


@dataclass(frozen=True)
class Outcome:
    """`plan` may leave flights out. `bound` is for the sum of all flights' costs, in the instance's time.

    A `conflict` is the proof that there is no schedule: those flights have none even by themselves.
    """

    plan: Trajectories = field(default_factory=dict)
    bound: float = -math.inf
    conflict: Conflict | None = None
    solver: str | None = None

    def proves(self, instance: Instance) -> bool:
        complete = len(self.plan) == len(instance.jobs)
        return complete and instance.cost(self.plan) - self.bound <= 1.05 * proof_step(instance)


class Infeasible(Exception):
    """Carries a proof that there is no schedule up to the method that asked."""

    def __init__(self, conflict: Conflict) -> None:
        self.conflict = conflict


def deletion_filter(flights: Sequence[str], clash: Callable[[list[str]], bool], budget: Budget) -> list[str]:
    """Some of `flights` that still `clash`: blocks are dropped while that holds, down to single flights."""
    names = list(flights)
    size = len(names)
    while size > 1:
        size = (size + 1) // 2
        for first in reversed(range(0, len(names), size)):
            rest = names[:first] + names[first + size :]
            if len(rest) > 1 and not budget.spent and clash(rest):
                names = rest
    return names
