"""The landing times that aircraft of earlier periods rule out on a path. Times are in steps."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from tmaflow.optimization.trees.paths.graph import Graph
from tmaflow.optimization.trees.problem import TreeProblem


class Airborne:
    """Steps count from `origin`, before which no new flight enters."""

    def __init__(self, problem: TreeProblem, graph: Graph, origin: int) -> None:
        self._graph, self._gap = graph, problem.rules.gap_steps
        self._passing: dict[int, list[tuple[int, bool]]] = defaultdict(list)
        self._flying: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._opposing: dict[int, list[tuple[int, int]]] = defaultdict(list)
        self._known: dict[tuple[int, int, int, bool], int] = {}
        for flown in problem.airborne:
            times = [round(time / problem.rules.step_s) - origin for time in flown.times]
            if times[-1] + self._gap(False, True) <= 0:
                continue
            for point, time in zip(flown.route, times, strict=True):
                self._passing[graph.node(point)].append((time, flown.flight.light))
            for (start, end), span in zip(pairwise(flown.route), pairwise(times), strict=True):
                self._flying[graph.edge(start, end)].append(span)
                for edge in (graph.edge(end, start), *graph.crossing[graph.edge(start, end)].tolist()):
                    self._opposing[edge].append(span)

    def __bool__(self) -> bool:
        return bool(self._passing)

    def blocked(self, path: Sequence[int], to_go: Sequence[int], light: bool) -> int:
        """A bit mask of landing times. `path` and `to_go` run from the runway back."""
        mask = 0
        for place, edge in enumerate(path):
            if edge == self._graph.none:
                break
            key = edge, to_go[place + 1], to_go[place], light
            if key not in self._known:
                self._known[key] = self._on_edge(*key)
            mask |= self._known[key]
        return mask

    def _on_edge(self, edge: int, from_start: int, from_end: int, light: bool) -> int:
        mask = 0
        for node, to_go in ((self._graph.start[edge], from_start), (self._graph.end[edge], from_end)):
            for time, other in self._passing.get(int(node), ()):
                mask |= _between(
                    time - self._gap(light, other) + to_go, time + self._gap(other, light) + to_go
                )
        for begins, ends in self._opposing.get(edge, ()):
            mask |= _between(begins + from_end - 1, ends + from_start + 1)
        for begins, ends in self._flying.get(edge, ()):  # one would overtake the other
            mask |= _between(*sorted((begins + from_start, ends + from_end)))
        return mask


def _between(after: int, before: int) -> int:
    first = max(after + 1, 0)
    return (1 << before) - (1 << first) if before > first else 0
