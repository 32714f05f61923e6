"""What an engine is asked for, and what it hands back."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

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
        return 0.9 * PROOF_TOLERANCE_S * instance.weight
    return 0.999 if instance.has_whole_costs else 0.8 * PROOF_TOLERANCE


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
        complete = instance.is_complete(self.plan)
        return complete and instance.cost(self.plan) - self.bound <= 1.05 * proof_step(instance)

    def joined(self, later: "Outcome", instance: Instance) -> "Outcome":
        """The best of both. On a tie this plan stands, so that nobody gets a new instruction for nothing."""
        joint = replace(later, bound=max(self.bound, later.bound), solver=later.solver or self.solver)
        if not instance.is_complete(self.plan):
            return joint
        cost = instance.cost(self.plan)
        if instance.is_complete(later.plan) and instance.cost(later.plan) < cost - PROOF_TOLERANCE_S / 20:
            return joint
        return replace(joint, plan=self.plan, conflict=None, bound=min(joint.bound, cost))


@dataclass(frozen=True)
class Request:
    """`start` is a valid and complete plan to beat, or empty, and `floor` a bound that is known already.

    `hint` suggests routes and orders, and need not be valid. `solver` is the user's choice, if any.
    Without `prove`, the work is one short round. With `until_complete`, any schedule will do.
    Given `on_time`, an engine that can do so first minimises the seconds by which flights enter after it.
    An engine that has no schedule yet leaves the budget's last `kept_s` for a remedy.
    """

    budget: Budget
    seed: int = 0
    solver: str | None = None
    start: Trajectories = field(default_factory=dict)
    floor: float = -math.inf
    hint: Trajectories = field(default_factory=dict)
    prove: bool = True
    until_complete: bool = False
    on_time: Mapping[str, float] | None = None
    kept_s: float = 0.0

    @property
    def rounds(self) -> float:
        return math.inf if self.prove else 1

    def is_met_by(self, outcome: Outcome, instance: Instance) -> bool:
        will_do = self.until_complete and instance.is_complete(outcome.plan)
        return will_do or self.budget.spent or outcome.conflict is not None or outcome.proves(instance)


class Infeasible(Exception):
    """Carries a proof that there is no schedule up to the method that asked."""

    def __init__(self, conflict: Conflict) -> None:
        self.conflict = conflict


def deletion_filter(flights: Sequence[str], clash: Callable[[list[str]], bool], budget: Budget) -> list[str]:
    """Some of `flights` that still `clash` (Chinneck and Dravnieks 1991), dropped in ever smaller blocks."""
    names = list(flights)
    size = len(names)
    while size > 1:
        size = (size + 1) // 2
        for first in reversed(range(0, len(names), size)):
            rest = names[:first] + names[first + size :]
            if rest and not budget.spent and clash(rest):
                names = rest
    return names
