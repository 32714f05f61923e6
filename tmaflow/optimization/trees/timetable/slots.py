"""One tree's timetable as a time-indexed MILP with clique rows, for when the search cannot settle it."""

from collections import defaultdict
from collections.abc import Iterator

from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.core.linear import LinearModel
from tmaflow.optimization.solvers.milp.exact import Exact
from tmaflow.optimization.trees.timetable.queues import Landings, Timing

_Slot = tuple[int, int]
"""A stream and a time."""


def assign_slots(timing: Timing, budget: Budget) -> Landings | None:
    """None if there is no timetable."""
    model = LinearModel()
    choices: list[list[dict[int, int]]] = [[] for _ in timing.streams]
    for stream, flights in zip(timing.streams, choices, strict=True):
        for first, last in stream.windows:
            options = {
                time: model.binary() for time in range(first, last + 1) if not stream.blocked >> time & 1
            }
            model.one_of(options.values())
            flights.append({time: variable for time, (variable, _) in options.items()})
    for clique in _cliques(timing, budget):
        rivals = defaultdict(list)
        for index, offset in clique:
            for flight in choices[index]:
                for time, variable in flight.items():
                    rivals[time - offset].append(variable)
        for variables in rivals.values():
            model.require(dict.fromkeys(variables, 1), upper=1)

    answer = Exact("highs", budget).run(model, 0.0, {})
    if answer.status is Status.INFEASIBLE:
        return None
    if (values := answer.values) is None:
        raise OutOfTime
    return [
        sorted(time for flight in stream for time in flight if values[flight[time]] > 0.5)
        for stream in choices
    ]


def _cliques(timing: Timing, budget: Budget) -> Iterator[list[_Slot]]:
    """Patterns of slots of which only one can be used, wherever in time they lie. They cover every gap."""
    gaps, streams = timing.gaps, range(len(timing.streams))
    widest = max(map(max, gaps))
    slots = [(stream, time) for time in range(-widest, 2 * widest) for stream in streams]
    covered: set[tuple[int, int, int]] = set()
    pairs = [(a, b, apart) for a in streams for b in streams for apart in range(gaps[a][b])]
    for leader, follower, apart in sorted(pairs, key=lambda pair: -pair[2]):
        if (leader, follower, apart) in covered:
            continue
        if budget.spent:
            raise OutOfTime
        clique = list(dict.fromkeys([(leader, 0), (follower, apart)]))
        for stream, time in sorted(slots, key=lambda slot: abs(2 * slot[1] - apart)):
            clashes = (-gaps[stream][other] < time - then < gaps[other][stream] for other, then in clique)
            if all(clashes) and (stream, time) not in clique:
                clique.append((stream, time))
        covered |= {(a, b, second - first) for a, first in clique for b, second in clique}
        yield clique
