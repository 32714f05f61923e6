"""The freeze horizon: near the runway, flights keep their runway and their place in the sequence."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from tmaflow.optimization.closed_loop.drafts import Draft, is_on_final
from tmaflow.optimization.closed_loop.observation import Clearance
from tmaflow.optimization.problem import Problem


@dataclass(frozen=True)
class Freeze:
    """A sequence that the user gives is kept in the same way, and gives way in the same way."""

    runways: Mapping[str, str] = field(default_factory=dict)
    sequence: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, problem: Problem, draft: Draft, last: Mapping[str, Clearance], landing_by: float) -> "Freeze":
        """Freeze the last plan for the flights that will land by that time. No newcomer passes them."""
        planned = {
            name: last[name].visits[-1].arrival
            for name, visits in draft.items()
            if name in last and last[name].visits[-1].fix == visits[-1].fix
        }
        runways = {name: draft[name][-1].fix for name in planned if draft[name][-1].arrival <= landing_by}
        movable = [flight.name for flight in problem.flights if not is_on_final(problem, flight)]
        pairs = ((leader, other) for leader in runways for other in movable)
        return cls(
            runways, tuple(pair for pair in pairs if planned[pair[0]] < planned.get(pair[1], math.inf))
        )

    def imposed_on(self, problem: Problem) -> Problem:
        if not (self.runways or self.sequence):
            return problem
        flights = (replace(f, runway=self.runways.get(f.name, f.runway)) for f in problem.flights)
        return replace(problem, flights=tuple(flights), sequence=(*problem.sequence, *self.sequence))

    def broken_by(self, draft: Draft) -> Iterator[tuple[str, ...]]:
        """The flights that `draft` moves to another runway, and the pairs that it swaps."""
        for name, runway in self.runways.items():
            if name in draft and draft[name][-1].fix != runway:
                yield (name,)
        for leader, follower in self.sequence:
            if leader in draft and follower in draft:
                first, second = draft[leader][-1], draft[follower][-1]
                if first.fix == second.fix and first.arrival > second.arrival:
                    yield leader, follower

    def without(self, broken: set[tuple[str, ...]]) -> "Freeze":
        runways = {name: runway for name, runway in self.runways.items() if (name,) not in broken}
        return Freeze(runways, tuple(pair for pair in self.sequence if pair not in broken))
