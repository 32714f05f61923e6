"""Breadth-first enumeration of an entry's paths: those that could be part of a tree under a given cost."""

import math
from dataclasses import dataclass

import numpy as np

from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.trees.paths.bounds import Bounds, Costs, in_branches, subsets
from tmaflow.optimization.trees.paths.graph import Edges, Graph


class TooManyPaths(Exception):
    """The list would be longer than was allowed."""


@dataclass(frozen=True)
class Paths:
    """A row of `edges` is a path from the runway back, padded; the shortest come first. `joining[path, set]`
    bounds the cost of bringing a set of other entries onto that path as one branch, and on to the runway.

    No tree with a path that is not listed costs less than `unlisted`.
    """

    edges: Edges
    length_nm: Costs
    joining: Costs
    unlisted: float


def list_paths(
    graph: Graph,
    bounds: Bounds,
    entry: str,
    *,
    max_edges: int,
    ceiling: float = math.inf,
    most: float = math.inf,
    budget: Budget | None = None,
) -> Paths:
    """Grow all paths backwards from the runway together, an edge at a time."""
    own = 1 << list(graph.grid.entries).index(entry)
    others = subsets(bounds.everyone ^ own)
    edges, length_nm = np.array([[graph.final]]), graph.length_nm[[graph.final]]
    joining = np.full((1, len(others)), np.inf)
    found: list[tuple[Edges, Costs, Costs]] = []
    unlisted = math.inf
    for used in range(1, max_edges + 1):
        head = edges[:, -1]
        # The other entries either join further out, with this one, or along what is already drawn.
        further_out = bounds.upstream[head[:, None], others | own] + length_nm[:, None] * bounds.rate[others]
        least = (further_out + in_branches(joining)[:, ::-1]).min(axis=1)
        least += (bounds.weight + bounds.rate[own]) * length_nm
        kept = (least <= ceiling) & np.isfinite(least)
        unlisted = min(unlisted, least[~kept].min(initial=math.inf))
        done, growing = kept & graph.leaving(entry)[head], kept & ~graph.leaving(entry)[head]
        padded = np.pad(edges[done], ((0, 0), (0, max_edges - used)), constant_values=graph.none)
        found.append((padded, length_nm[done], joining[done]))
        if sum(len(part[0]) for part in found) + growing.sum() > most:
            raise TooManyPaths
        if budget and budget.spent:
            raise OutOfTime
        if not growing.any():
            break

        before = graph.before[head]
        path, turn = np.nonzero(growing[:, None] & (graph.edges_from[entry][before] <= max_edges - used))
        free = _keeps_off_itself(graph, edges[path], before[path, turn])
        path, turn = path[free], turn[free]
        left, right = (bounds.branch[before[path, (turn + side) % 3][:, None], others] for side in (1, 2))
        here = np.minimum(left, right) + length_nm[path, None] * bounds.rate[others]
        joining = np.minimum(joining[path], here)
        edges = np.column_stack([edges[path], before[path, turn]])
        length_nm = length_nm[path] + graph.length_nm[edges[:, -1]]

    all_edges, lengths_nm, own_joining = (np.concatenate(column) for column in zip(*found, strict=True))
    by_set = np.full((len(all_edges), bounds.everyone + 1), np.inf)
    by_set[:, others] = own_joining
    order = np.argsort(lengths_nm, kind="stable")
    return Paths(all_edges[order], lengths_nm[order], by_set[order], float(unlisted))


def _keeps_off_itself(graph: Graph, paths: Edges, added: Edges) -> Edges:
    clashes = graph.start[paths] == graph.start[added, None]
    for crossed in graph.crossing[added].T:
        clashes |= paths == crossed[:, None]
    return np.flatnonzero(~clashes.any(axis=1))
