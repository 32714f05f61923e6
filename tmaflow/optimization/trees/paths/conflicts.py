"""Which of an entry's paths cannot share a tree with a given path. A set of paths is a bit mask."""

import math
from collections.abc import Iterable

import numpy as np

from tmaflow.optimization.trees.paths.enumeration import Paths
from tmaflow.optimization.trees.paths.graph import Edges, Graph


class Conflicts:
    def __init__(self, graph: Graph, paths: Paths) -> None:
        self._graph, self._lengths_nm = graph, paths.length_nm.tolist()
        edges, rows = np.unique(paths.edges, return_inverse=True)
        numbers = np.arange(len(paths.edges))[:, None]
        table = np.zeros((len(edges), len(numbers) // 8 + 1), np.uint8)
        np.bitwise_or.at(
            table, (rows.reshape(paths.edges.shape), numbers // 8), (1 << numbers % 8).astype(np.uint8)
        )
        self._using = {
            edge: int.from_bytes(row.tobytes(), "little")
            for edge, row in zip(edges.tolist(), table, strict=True)
        }
        self._using[graph.none] = 0
        self._compatible: dict[int, int] = {}

    def mask(self, paths: Edges) -> int:
        members = np.zeros(len(self._lengths_nm), bool)
        members[paths] = True
        return int.from_bytes(np.packbits(members, bitorder="little").tobytes(), "little")

    def shortest_beside(self, branch: Iterable[int], closed: Iterable[int], among: int) -> float:
        """The least length `among` the paths that clash with no edge of `branch` and take none `closed`."""
        for edge in closed:
            among &= ~self._using.get(edge, 0)
        for edge in branch:
            if edge not in self._compatible:
                self._compatible[edge] = ~self._conflicting(edge)
            among &= self._compatible[edge]
        return float(self._lengths_nm[(among & -among).bit_length() - 1]) if among else math.inf

    def _conflicting(self, edge: int) -> int:
        """The paths that leave its start another way, or cross it."""
        conflicting, first = 0, edge - edge % 8
        for rival in (*range(first, first + 8), *self._graph.crossing[edge].tolist()):
            if rival != edge:
                conflicting |= self._using.get(rival, 0)
        return conflicting
