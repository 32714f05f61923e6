"""Lower bounds on a tree's cost, by dynamic programming over sets of entries for Steiner trees.

The recursion is that of Dreyfus and Wagner (1971).
The bounds keep the turn limit and the obstacles, and ignore time, the length limit, and branches that
touch. A set of entries is a bit mask, in the grid's order.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from tmaflow.optimization.trees.paths.graph import Graph
from tmaflow.optimization.trees.problem import TreeProblem

Costs = NDArray[np.float64]


class Bounds:
    """`branch[edge, set]` is the least cost of a branch that gathers those entries and ends with that edge.

    `upstream` is the same without the edge's own cost, and `rate[set]` is what a NM flown by them all costs.
    """

    def __init__(self, problem: TreeProblem, graph: Graph) -> None:
        entries, self.weight = list(problem.grid.entries), problem.rules.weight
        self.everyone = 2 ** len(entries) - 1
        flights = [
            sum(problem.traffic[entry] for bit, entry in enumerate(entries) if members >> bit & 1)
            for members in range(self.everyone + 1)
        ]
        self.rate = (1 - self.weight) * np.array(flights)
        branch = np.full((self.everyone + 1, graph.none + 1), np.inf)
        upstream = branch.copy()
        for members in range(1, self.everyone + 1):
            if members.bit_count() == 1:
                upstream[members, graph.leaving(entries[members.bit_length() - 1])] = 0
            for part in _parts(members)[:-1]:
                one, other = branch[part][graph.before.T], branch[members ^ part][graph.before.T]
                merged = (one + np.minimum(other[[1, 2, 0]], other[[2, 0, 1]])).min(axis=0)
                np.minimum(upstream[members], merged, out=upstream[members])
            own = np.where(graph.exists, (self.weight + self.rate[members]) * graph.length_nm, np.inf)
            while not np.array_equal(upstream[members] + own, branch[members]):
                branch[members] = upstream[members] + own
                upstream[members] = np.minimum(upstream[members], branch[members][graph.before.T].min(axis=0))
        self.branch: Costs = branch.T.copy()
        self.upstream: Costs = upstream.T.copy()
        self.least = float(self.branch[graph.final, self.everyone])


@cache
def subsets(members: int) -> NDArray[np.intp]:
    """In rising order, so that the i-th from the end is the rest of the i-th."""
    return np.array([part for part in range(members + 1) if part & members == part])


def in_branches(joining: Costs) -> Costs:
    """Given each subset's cost of joining as one branch, in columns, its cost in as many as is cheapest."""
    split = np.zeros_like(joining)
    for members in range(1, joining.shape[1]):
        parts = _parts(members)
        split[:, members] = (joining[:, parts] + split[:, members ^ parts]).min(axis=1)
    return split


@cache
def _parts(members: int) -> NDArray[np.intp]:
    """The subsets that hold the first member, the whole set last."""
    return np.array([part for part in subsets(members) if part & members & -members])
