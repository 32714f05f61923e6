"""The freeze horizon: near the runway, flights keep their runway and their place in the sequence."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from tmaflow.optimization._problem import Problem
from tmaflow.optimization.closed_loop._drafts import Draft, queues


@dataclass(frozen=True)
class Freeze:
    runways: Mapping[str, str] = field(default_factory=dict)
    sequence: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, problem: Problem, draft: Draft, landing_by: float) -> "Freeze":
        """Freeze the flights that land by that time. Nobody who is behind one of them may land before it."""
        runways = {name: visits[-1].fix for name, visits in draft.items() if visits[-1].arrival <= landing_by}
        at = queues(problem, draft)
        sequence = []
        for runway in sorted(set(runways.values())):
            order = at[runway].arrivals
            for place, leader in enumerate(order):
                if leader in runways:
                    sequence += [(leader, other) for other in draft if other not in order[: place + 1]]
        return cls(runways, tuple(pair for pair in sequence if not _is_settled(problem, *pair)))

    def imposed_on(self, problem: Problem) -> Problem:
        if not self.runways:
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


def _is_settled(problem: Problem, *names: str) -> bool:
    ends = (problem.flight[name].committed[-1:] for name in names)
    return all(end and end[0].fix in problem.airspace.runway_names for end in ends)
