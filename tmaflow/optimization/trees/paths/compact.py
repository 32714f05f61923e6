"""The compact flow MIP of Dahlberg et al. (2018), for unit edge times and fixed entry times.

Numbers in brackets are the paper's equations. It is a reference for the path model, and uses none of its
paths or bounds. Two changes keep it small and leave its solutions as they are. Aircraft from one entry share
their occupancy variables, shifted in time. And the product of route and occupancy (30 to 34) is written as
a flow through the steps of the route.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from tmaflow.errors import InputError
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.linear import LinearModel
from tmaflow.optimization.solvers.milp.exact import Exact
from tmaflow.optimization.trees.paths.graph import Graph
from tmaflow.optimization.trees.problem import Design, Trajectory, TreeProblem

MOST_NODES = 400
_GAP = 1e-6


def solve_compact(problem: TreeProblem, graph: Graph, budget: Budget, solver: str) -> Design:
    _require_plain(problem)
    flow = _FlowModel(problem, graph)
    answer = Exact(solver, budget).run(flow.model, _GAP, {})
    bound = answer.bound if np.isfinite(answer.bound) else None
    reason = None if answer.status in (Status.OPTIMAL, Status.INFEASIBLE) else "The solver was stopped."
    if (values := answer.values) is None:
        return Design(problem=problem, status=answer.status, bound=bound, reason=reason)
    paths = {
        entry: [edge for (_, edge), taken in sorted(steps.items(), reverse=True) if values[taken] > 0.5]
        for entry, steps in flow.steps.items()
    }
    routes = {entry: graph.route(path) for entry, path in paths.items()}
    rules, trajectories = problem.rules, []
    for flight in problem.flights:
        route, enters = routes[flight.entry], rules.entry_steps(flight)[0]
        times = tuple(float(rules.step_s * (enters + step)) for step in range(len(route)))
        trajectories.append(Trajectory(flight, route, times))
    flown_nm = sum(problem.traffic[entry] * graph.length_nm[path].sum() for entry, path in paths.items())
    tree_nm = graph.length_nm[list(set().union(*paths.values()))].sum()
    return Design(
        problem=problem,
        status=answer.status,
        routes=routes,
        trajectories=tuple(sorted(trajectories, key=lambda trajectory: trajectory.times[-1])),
        objective=float(rules.weight * tree_nm + (1 - rules.weight) * flown_nm),
        bound=bound,
        reason=reason,
    )


def _require_plain(problem: TreeProblem) -> None:
    if problem.profiles or problem.rules.window_min or problem.airborne or problem.change_limit is not None:
        raise InputError(
            "--method compact has unit edge times, fixed entry times and independent periods. Give "
            "--profiles unit --window 0, no --max-changes, and --no-keep-clear if there are periods."
        )
    if (nodes := problem.grid.columns * problem.grid.rows) > MOST_NODES:
        raise InputError(
            f"--method compact takes {MOST_NODES} nodes, and this grid has {nodes}. Give a larger --cell."
        )


class _FlowModel:
    """`steps[entry][n, edge]` is 1 if the route from that entry takes that edge after n others."""

    def __init__(self, problem: TreeProblem, graph: Graph) -> None:
        self._problem, self._graph, self.model = problem, graph, LinearModel()
        self._edges = np.flatnonzero(graph.exists).tolist()
        self._in_tree = {
            edge: self.model.binary(cost=problem.rules.weight * graph.length_nm[edge])[0]
            for edge in self._edges
        }
        self.steps = {entry: self._route(entry) for entry in problem.grid.entries}
        self._degrees_and_crossings()
        self._turns()
        self._separation()

    def _route(self, entry: str) -> dict[tuple[int, int], int]:
        """[5, 8, 21 to 24, 34]"""
        graph, rules = self._graph, self._problem.rules
        rate = (1 - rules.weight) * self._problem.traffic[entry]
        row, column = np.divmod(graph.end, graph.grid.columns)
        to_runway = np.maximum(abs(column - graph.grid.threshold[0]), abs(row - graph.grid.threshold[1]))
        steps, arriving = {}, {graph.node(graph.grid.entries[entry]): list[int]()}
        for step in range(rules.max_edges):
            leaving, onward = defaultdict(list), defaultdict(list)
            for edge in self._edges:
                if graph.start[edge] in arriving and step + to_runway[edge] < rules.max_edges:
                    steps[step, edge] = taken = self.model.binary(cost=rate * graph.length_nm[edge])[0]
                    leaving[graph.start[edge]].append(taken)
                    if edge != graph.final:
                        onward[graph.end[edge]].append(taken)
            for node, reaching in arriving.items():
                balance = dict.fromkeys(leaving[node], 1) | dict.fromkeys(reaching, -1)
                self.model.require(balance, int(step == 0), int(step == 0))
            arriving = onward
        uses = defaultdict(list)
        for (_, edge), taken in steps.items():
            uses[edge].append(taken)
        for edge, takings in uses.items():
            self.model.require(dict.fromkeys(takings, 1) | {self._in_tree[edge]: -1}, upper=0)
        return steps

    def _degrees_and_crossings(self) -> None:
        """[9, 10, 16 to 20]. The graph itself keeps [11 to 14]."""
        graph = self._graph
        out, into, through = defaultdict(list), defaultdict(list), defaultdict(list)
        for edge in self._edges:
            out[graph.start[edge]].append(edge)
            into[graph.end[edge]].append(edge)
            rows, columns = np.divmod([graph.start[edge], graph.end[edge]], graph.grid.columns)
            through[rows.sum(), columns.sum()].append(edge)
        for groups, most in ((out, 1), (into, 2), (through, 1)):
            for edges in groups.values():
                self._at_most(most, (self._in_tree[edge] for edge in edges))

    def _turns(self) -> None:
        """[15], with a factor of 1, which is enough because one edge at most leaves a node."""
        graph = self._graph
        for edge in self._edges:
            sharp = (8 * graph.end[edge] + (graph.heading[edge] + turn) % 8 for turn in range(2, 7))
            self._at_most(1, (self._in_tree[e] for e in (edge, *sharp) if e in self._in_tree))

    def _separation(self) -> None:
        """[25 to 28, 35], for each pair of aircraft."""
        rules = self._problem.rules
        reaching: dict[tuple[str, int], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for entry, steps in self.steps.items():
            for (step, edge), taken in steps.items():
                reaching[entry, self._graph.end[edge]][step].append(taken)
        too_close: dict[tuple[str, str], set[int]] = defaultdict(set)
        for a, b in combinations(sorted(self._problem.flights, key=lambda flight: flight.entry), 2):
            ahead = rules.entry_steps(b)[0] - rules.entry_steps(a)[0]
            apart = range(1 - rules.gap_steps(b.light, a.light), rules.gap_steps(a.light, b.light))
            too_close[a.entry, b.entry].update(steps - ahead for steps in apart)
        for (one, other), longer_by in too_close.items():
            if one == other:
                if 0 in longer_by:
                    self.model.forbid(())
                continue
            for node in range(self._graph.none // 8):
                for step, takings in reaching[one, node].items():
                    rivals = (v for more in longer_by for v in reaching[other, node].get(step + more, ()))
                    self._at_most(1, (*takings, *rivals))

    def _at_most(self, most: int, variables: Iterable[int]) -> None:
        self.model.require(dict.fromkeys(variables, 1), upper=most)
