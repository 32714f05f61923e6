"""Whether a tree has a timetable: depth-first search over active schedules, with nogood recording."""

from collections import defaultdict
from collections.abc import Iterator
from operator import le
from typing import NamedTuple

from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.trees.timetable.queues import Landings, Queues, Timing
from tmaflow.optimization.trees.timetable.runway import NEVER, first_free


class OutOfEffort(Exception):
    """The search used up its effort without an answer."""


class _State(NamedTuple):
    """For each queue the flights landed and the earliest time for its next; then the landing just made."""

    landed: tuple[int, ...]
    ready: tuple[int, ...]
    by_wake: tuple[int, int] = (0, 0)
    queue: int = -1
    time: int = 0


def find_landings(timing: Timing, budget: Budget, effort: int) -> Landings | None:
    """None if there is no timetable. `effort` limits the dead ends."""
    queues = Queues(timing)
    if queues.latest is None:
        return None
    openings = (
        first_free(b, windows[0][0]) for b, windows in zip(queues.blocked, queues.windows, strict=True)
    )
    start = _State((0,) * len(queues.windows), tuple(openings))
    nogoods: dict[tuple[int, ...], list[tuple[int, ...]]] = defaultdict(list)
    trail = [(start, _after(queues, start))]
    while len(trail) <= queues.flights:
        state = next(trail[-1][1], None)
        if state is None:
            failed, _ = trail.pop()
            if not trail:
                return None
            nogoods[failed.landed].append(failed.ready)
            if (effort := effort - 1) < 0:
                raise OutOfEffort
            if effort % 256 == 0 and budget.spent:
                raise OutOfTime
        elif not any(all(map(le, ready, state.ready)) for ready in nogoods.get(state.landed, ())):
            trail.append((state, _after(queues, state)))
    return queues.by_stream((state.queue, state.time) for state, _ in trail[1:])


def _after(queues: Queues, state: _State) -> Iterator[_State]:
    """The states that one more landing leads to, the most urgent landing first."""
    assert queues.latest is not None
    windows, (heavier, light) = queues.windows, state.by_wake
    latest = queues.latest.get(state.by_wake, (NEVER, NEVER))
    waiting = sorted((windows[q][n][1], q) for q, n in enumerate(state.landed) if n < len(windows[q]))
    # To wait so long that another flight could have landed first, at no cost to anyone, gains nothing.
    too_late = min((state.ready[queue] + max(queues.gaps[queue]) for _, queue in waiting), default=0)
    for _, queue in waiting:
        time, gaps = state.ready[queue], queues.gaps[queue]
        if (
            time >= too_late
            or time > latest[queues.light[queue]]
            or time > windows[queue][state.landed[queue]][1]
        ):
            continue
        landed, ready = list(state.landed), [0] * len(windows)
        landed[queue] += 1
        for _, other in waiting:
            if landed[other] < len(windows[other]):
                opens, closes = windows[other][landed[other]]
                ready[other] = first_free(
                    queues.blocked[other], max(state.ready[other], time + gaps[other], opens)
                )
                if ready[other] > closes:
                    break
        else:
            by_wake = (heavier, light + 1) if queues.light[queue] else (heavier + 1, light)
            yield _State(tuple(landed), tuple(ready), by_wake, queue, time)
