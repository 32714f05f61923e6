"""The flights, grouped by entry and kind, and what each path means for their landing times."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tmaflow.optimization.trees.paths.airborne import Airborne
from tmaflow.optimization.trees.paths.enumeration import Paths
from tmaflow.optimization.trees.paths.graph import Edges, Graph
from tmaflow.optimization.trees.problem import Arrival, TreeProblem
from tmaflow.optimization.trees.timetable.runway import Stream, first_free, last_free, latest_landings

Signature = tuple[Stream, ...]
"""An entry's streams, one for each kind of aircraft. Many paths have the same."""


class Kind(NamedTuple):
    """The flights at one entry that share a profile and a wake class, in order of planned time."""

    profile: str
    light: bool
    flights: tuple[Arrival, ...]


@dataclass(frozen=True)
class TimedPaths:
    """`to_go[path, kind, node]` is in steps, from the runway back. `signature[path]` indexes `signatures`."""

    paths: Paths
    to_go: NDArray[np.int32]
    signature: Edges
    signatures: Sequence[Signature]


class Fleet:
    """Steps count from `origin`, the earliest time at which any flight may enter."""

    def __init__(self, problem: TreeProblem, graph: Graph) -> None:
        self._problem, self._graph = problem, graph
        rules = problem.rules
        self.origin = min((rules.entry_steps(flight)[0] for flight in problem.flights), default=0)
        self.wake_gaps = [[rules.gap_steps(a, b) for b in (False, True)] for a in (False, True)]
        alike: dict[str, dict[tuple[str, bool], list[Arrival]]] = defaultdict(lambda: defaultdict(list))
        for flight in sorted(problem.flights, key=lambda flight: (flight.time, flight.name)):
            alike[flight.entry][problem.profile_of(flight), flight.light].append(flight)
        self.kinds: Mapping[str, list[Kind]] = {
            entry: [Kind(*key, tuple(flights)) for key, flights in alike[entry].items()]
            for entry in problem.grid.entries
        }
        self._airborne = Airborne(problem, graph, self.origin)

    def crowded_entry(self) -> str | None:
        """An entry whose flights cannot be separated even there, whatever the tree."""
        for entry, kinds in self.kinds.items():
            if latest_landings([self._stream(kind, 0, 0) for kind in kinds], self.wake_gaps) is None:
                return entry
        return None

    def timed(self, entry: str, paths: Paths) -> TimedPaths:
        kinds, headings = self.kinds[entry], self._graph.heading[paths.edges]
        by_profile = {name: self._problem.steps_to_go(name, headings) for name in {k.profile for k in kinds}}
        to_go = np.zeros((len(headings), len(kinds), headings.shape[1] + 1), np.int32)
        streams = []
        for index, kind in enumerate(kinds):
            to_go[:, index] = by_profile[kind.profile]
            streams.append(self._streams(kind, paths.edges, to_go[:, index]))
        numbers: dict[Signature, int] = {}
        signatures = zip(*streams, strict=True) if kinds else [()] * len(headings)
        signature = [numbers.setdefault(signature, len(numbers)) for signature in signatures]
        return TimedPaths(paths, to_go, np.array(signature, np.intp), list(numbers))

    def _streams(self, kind: Kind, edges: Edges, to_go: NDArray[np.int32]) -> list[Stream]:
        blocked = [0] * len(edges)
        if self._airborne:
            rows = zip(edges.tolist(), to_go.tolist(), strict=True)
            blocked = [self._airborne.blocked(path, steps, kind.light) for path, steps in rows]
        keys = list(zip(to_go[:, -1].tolist(), blocked, strict=True))
        known = {key: self._stream(kind, *key) for key in set(keys)}
        return [known[key] for key in keys]

    def _stream(self, kind: Kind, flight_time: int, blocked: int) -> Stream:
        shift, windows, usable = flight_time - self.origin, [], 0
        for flight in kind.flights:
            first, last = self._problem.rules.entry_steps(flight)
            first, last = first_free(blocked, first + shift), last_free(blocked, last + shift)
            windows.append((first, last))
            usable |= (2 << last) - (1 << first) if blocked and first <= last else 0
        return Stream(kind.light, tuple(windows), blocked & usable)


def envelope(signatures: Iterable[Signature]) -> Signature:
    """Streams that allow whatever any of the signatures does."""
    widest = []
    for streams in zip(*signatures, strict=True):
        by_flight = zip(*(stream.windows for stream in streams), strict=True)
        windows = tuple(
            (min(first for first, _ in all_), max(last for _, last in all_)) for all_ in by_flight
        )
        blocked = -1
        for stream in streams:
            blocked &= stream.blocked
        widest.append(Stream(streams[0].light, windows, blocked))
    return tuple(widest)
