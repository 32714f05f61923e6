"""The timetable problem of one tree.

On a fixed tree a flight's landing time settles all its other times. So separation at every shared node
comes down to a least gap between two landings, which depends only on the two flights' streams.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from operator import ge
from typing import NamedTuple

from tmaflow.optimization.trees.timetable.runway import Stream, Window, latest_landings, least_by_wake

Landings = list[list[int]]
"""By stream and flight."""

Targets = Sequence[Sequence[float]]
"""By stream and flight, the landing time that follows from entering as planned."""


class Timing(NamedTuple):
    """`gaps[leader][follower]`, by stream, is the least time between their landings."""

    streams: tuple[Stream, ...]
    gaps: tuple[tuple[int, ...], ...]

    def harder_than(self, other: "Timing") -> bool:
        """Whether every timetable of this one suits the other too."""
        return self.streams == other.streams and all(map(ge, chain(*self.gaps), chain(*other.gaps)))


class _Waiting(NamedTuple):
    window: Window
    target: float
    stream: int


class Queues:
    """Streams that no gap tells apart form one queue, which lands in order. Attributes are by queue.

    `latest` is as `latest_landings` gives it, for the least gaps between the wake classes.
    """

    def __init__(self, timing: Timing, targets: Targets | None = None) -> None:
        self._streams = len(timing.streams)
        self._queues = _merged(timing, targets)
        members = [queue[0].stream for queue in self._queues]
        self.windows = [[flight.window for flight in queue] for queue in self._queues]
        self.targets = [[flight.target for flight in queue] for queue in self._queues]
        self.light = [timing.streams[member].light for member in members]
        self.blocked = [timing.streams[member].blocked for member in members]
        self.gaps = [[timing.gaps[leader][follower] for follower in members] for leader in members]
        self.flights = sum(map(len, self._queues))
        self.latest = latest_landings(timing.streams, least_by_wake(self.gaps, self.light))

    def by_stream(self, sequence: Iterable[tuple[int, int]]) -> Landings:
        """Of each landing's queue and time, in order."""
        landings: Landings = [[] for _ in range(self._streams)]
        waiting = [iter(queue) for queue in self._queues]
        for queue, time in sequence:
            landings[next(waiting[queue]).stream].append(time)
        return landings


def _merged(timing: Timing, targets: Targets | None) -> list[list[_Waiting]]:
    groups: dict[object, list[list[_Waiting]]] = defaultdict(list)
    columns = list(zip(*timing.gaps, strict=True))
    for index, stream in enumerate(timing.streams):
        flights = [
            _Waiting(window, targets[index][place] if targets else 0.0, index)
            for place, window in enumerate(stream.windows)
        ]
        alike = groups[stream.light, stream.blocked, timing.gaps[index], columns[index]]
        for queue in alike:
            if _in_one_order(together := sorted(queue + flights)):
                queue[:] = together
                break
        else:
            alike.append(flights)
    return [queue for alike in groups.values() for queue in alike]


def _in_one_order(flights: list[_Waiting]) -> bool:
    closings, targets = [flight.window[1] for flight in flights], [flight.target for flight in flights]
    return closings == sorted(closings) and targets == sorted(targets)
