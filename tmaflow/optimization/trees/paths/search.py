"""Depth-first branch and bound over one path for each entry.

The entry with the fewest paths left goes first, with forward checking (Haralick and Elliott, 1980).
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.trees.paths.bounds import Bounds, Costs, in_branches, subsets
from tmaflow.optimization.trees.paths.choices import Choice, Choices, Signatures
from tmaflow.optimization.trees.paths.conflicts import Conflicts
from tmaflow.optimization.trees.paths.fleet import Fleet, TimedPaths
from tmaflow.optimization.trees.paths.graph import Edges, Graph
from tmaflow.optimization.trees.problem import TreeProblem, edges_of
from tmaflow.optimization.trees.timetable.cache import TimetableCache
from tmaflow.optimization.trees.timetable.queues import Landings, Timing

TOLERANCE = 1e-6
_MOST_TIES = 500


class Tree(NamedTuple):
    """`paths` and `to_go` are by entry, as in TimedPaths."""

    paths: list[Edges]
    to_go: list[NDArray[np.int32]]
    landings: Landings


@dataclass
class Incumbent:
    """The cheapest trees so far: one for each timing that they pose."""

    cost: float = math.inf
    trees: dict[Timing, Tree] = field(default_factory=dict)
    ties: int = 0

    @property
    def cutoff(self) -> float:
        return self.cost + (TOLERANCE if self.ties < _MOST_TIES else -TOLERANCE)

    def add(self, cost: float, timing: Timing, tree: Tree) -> None:
        if cost < self.cost - TOLERANCE:
            self.cost, self.trees, self.ties = cost, {}, 0
        self.trees.setdefault(timing, tree)
        self.ties += 1


class _Partial(NamedTuple):
    """`price[edge]` is what an edge adds to the cost: nothing if the tree has it, infinity if it clashes."""

    choice: Choice
    cost: float
    used: NDArray[np.bool_]
    price: Costs
    joining: Costs


class _Options(NamedTuple):
    """An entry's paths, the cost with each, and a bound on the cost of any whole tree with it."""

    bound: Costs
    paths: Edges
    cost: Costs


@dataclass(frozen=True)
class Setting:
    """What stays the same from one search to the next."""

    problem: TreeProblem
    graph: Graph
    bounds: Bounds
    fleet: Fleet
    timetables: TimetableCache
    budget: Budget
    best: Incumbent


class Search:
    """Adds to `best` the cheapest trees of the listed paths, if they cost no more than `ceiling`.

    `skipped` is then the least that a tree can cost which the ceiling kept out.
    """

    def __init__(self, setting: Setting, timed: Sequence[TimedPaths], ceiling: float) -> None:
        self._setting, self._timed, self._ceiling = setting, timed, ceiling
        self._graph, self._best = setting.graph, setting.best
        self._choices = Choices(timed, setting.fleet, setting.timetables)
        self._conflicts = [Conflicts(self._graph, entry.paths) for entry in timed]
        self._old = np.zeros(self._graph.none + 1, bool)
        self._old[[self._graph.edge(*edge) for edge in edges_of(setting.problem.previous)]] = True
        self.skipped = math.inf

    def run(self) -> None:
        bounds = self._setting.bounds
        used = np.arange(self._graph.none + 1) == self._graph.none
        price, joining = bounds.weight * self._graph.length_nm, np.full(bounds.everyone + 1, np.inf)
        if all(map(len, self._choices.usable)):
            empty = _Partial(self._choices.nothing, 0.0, used, price, joining)
            self._extend(empty, dict(enumerate(self._choices.usable)))

    def _extend(self, partial: _Partial, candidates: dict[int, Edges]) -> None:
        options, candidates = {}, self._within_change_limit(partial, candidates)
        for entry in sorted(candidates, key=lambda entry: len(candidates[entry])):
            others = sum(1 << other for other in candidates if other != entry)
            options[entry] = self._options(partial, entry, candidates[entry], others)
            if not len(options[entry].paths):
                return
        entry = min(options, key=lambda entry: len(options[entry].paths))
        branching = options.pop(entry)
        rest = {other: listed.paths for other, listed in options.items()}
        for path, cost in self._promising(partial, entry, branching, rest):
            choice = self._choices.extended(partial.choice, entry, path)
            if rest:
                self._extend(self._grown(partial, choice, entry, cost), rest)
            else:
                self._try(choice, cost)

    def _promising(
        self, partial: _Partial, entry: int, options: _Options, rest: dict[int, Edges]
    ) -> Iterator[tuple[int, float]]:
        """The paths worth branching on and the cost with each, the lowest bound first."""
        tree, edges = set(np.flatnonzero(partial.used).tolist()), self._timed[entry].paths.edges
        fitting: dict[Signatures, dict[int, int]] = {}
        for bound, path, cost in sorted(zip(*(column.tolist() for column in options), strict=True)):
            if bound > self._best.cutoff:
                return
            if self._setting.budget.spent:
                raise OutOfTime
            signatures = self._choices.signatures_with(partial.choice.signatures, entry, path)
            if signatures not in fitting:
                fitting[signatures] = {
                    other: self._conflicts[other].mask(
                        paths[self._choices.within_capacity(signatures, other, paths)]
                    )
                    for other, paths in rest.items()
                }
            if self._forward_check(tree, edges[path].tolist(), cost, fitting[signatures]):
                yield path, cost

    def _forward_check(self, tree: set[int], path: list[int], cost: float, others: dict[int, int]) -> bool:
        """Whether the other open entries keep paths that are short enough."""
        branch = [edge for edge in path if edge not in tree]
        third = [
            edge
            for edge in self._graph.arriving[branch[0]].tolist()
            if edge not in tree and edge != branch[0]
        ]
        for other, among in others.items():
            if (length_nm := self._conflicts[other].shortest_beside(branch, third, among)) == math.inf:
                return False
            cost += self._setting.bounds.rate[1 << other] * length_nm
        if cost > self._ceiling:
            self.skipped = min(self.skipped, cost)
        return cost <= min(self._ceiling, self._best.cutoff)

    def _options(self, partial: _Partial, entry: int, paths: Edges, others: int) -> _Options:
        listed = self._timed[entry].paths
        flown = self._setting.bounds.rate[1 << entry] * listed.length_nm[paths]
        cost = partial.cost + partial.price[listed.edges[paths]].sum(axis=1) + flown
        kept = np.isfinite(cost)
        paths, cost = paths[kept], cost[kept]
        bound, sets = cost, subsets(others)
        if others and len(paths):
            joining = np.minimum(partial.joining[sets], listed.joining[paths[:, None], sets])
            bound = cost + in_branches(joining)[:, -1]
        self.skipped = min(self.skipped, bound[bound > self._ceiling].min(initial=math.inf))
        cheap = np.flatnonzero((bound <= min(self._ceiling, self._best.cutoff)) & np.isfinite(bound))
        cheap = cheap[self._choices.viable(partial.choice, entry, paths[cheap])]
        return _Options(bound[cheap], paths[cheap], cost[cheap])

    def _within_change_limit(self, partial: _Partial, candidates: dict[int, Edges]) -> dict[int, Edges]:
        """The candidates that can keep to it, even if every other entry keeps as many old edges as it can."""
        limit = self._setting.problem.change_limit
        if limit is None:
            return candidates
        fresh, unused = ~self._old & ~partial.used, self._old & ~partial.used
        room = limit - np.count_nonzero(partial.used[:-1] & ~self._old[:-1])
        lost = np.isinf(partial.price[unused]).sum()
        weights = np.where(np.isinf(partial.price), np.inf, fresh)
        added, kept = {}, {}
        for entry, paths in candidates.items():
            edges = self._timed[entry].paths.edges[paths]
            added[entry], kept[entry] = weights[edges].sum(axis=1), unused[edges].sum(axis=1)
        most = {entry: kept[entry][added[entry] + lost <= room].max(initial=0) for entry in candidates}
        unkept = unused.sum() - sum(most.values())
        return {
            entry: paths[added[entry] + np.maximum(lost, unkept + most[entry] - kept[entry]) <= room]
            for entry, paths in candidates.items()
        }

    def _grown(self, partial: _Partial, choice: Choice, entry: int, cost: float) -> _Partial:
        graph, listed = self._graph, self._timed[entry].paths
        path = listed.edges[choice.paths[entry]]
        new = path[~partial.used[path]]
        used, price = partial.used.copy(), partial.price.copy()
        used[new] = True
        price[8 * graph.start[new, None] + np.arange(8)] = np.inf  # one way out of a node
        price[graph.crossing[new]] = np.inf
        price[graph.arriving[new[0]]] = np.inf  # the node where it joins now has its two routes
        price[used] = 0.0
        return _Partial(
            choice, cost, used, price, np.minimum(partial.joining, listed.joining[choice.paths[entry]])
        )

    def _try(self, choice: Choice, cost: float) -> None:
        timing = self._choices.timing(choice.signatures, choice.gaps)
        if (landings := self._setting.timetables.landings(timing)) is not None:
            chosen = list(zip(self._timed, choice.paths, strict=True))
            paths = [timed.paths.edges[path] for timed, path in chosen]
            self._best.add(cost, timing, Tree(paths, [timed.to_go[path] for timed, path in chosen], landings))
