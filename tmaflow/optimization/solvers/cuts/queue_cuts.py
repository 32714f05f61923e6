"""Valid inequalities from a single-machine relaxation of each unavoidable fix, for regular objectives.

The flights that must pass a fix do so one by one. Dynamic programming finds the least that this can cost the
first few of them and the last few, and the model is told that those flights cost at least as much.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, permutations

from tmaflow.optimization.schedule import Conflict
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.instance import Trajectory
from tmaflow.optimization.solvers.core.linear import LinearModel, summed
from tmaflow.optimization.solvers.core.outcome import Infeasible
from tmaflow.optimization.solvers.cuts.joint_cuts import joint_cuts
from tmaflow.optimization.solvers.cuts.queue_members import (
    Cut,
    can_wait,
    keeps_its_place,
    least_cost,
    member_of,
    stream_of,
)
from tmaflow.optimization.solvers.cuts.queue_orders import QueueOrders, Weights
from tmaflow.optimization.solvers.milp.flight_model import FlightVariables
from tmaflow.optimization.solvers.milp.formulation import Formulation

_LONGEST_QUEUE, _MOST_JOINED = 24, 32


class QueueCuts:
    """One solution of each queue serves every model of the same flights that is no freer than the first."""

    def __init__(self, formulation: Formulation, budget: Budget) -> None:
        """Raises Infeasible if a fix cannot pass its flights in time."""
        self._cuts: list[Cut] = []
        self._orders: list[tuple[float, str, list[str]]] = []
        self._longest: tuple[str, list[FlightVariables], QueueOrders] | None = None
        self._first, instance = formulation, formulation.instance
        if instance.rules.objective not in ("landing-time", "delay"):
            return
        for fix, flights, weights in _queues(formulation):
            gaps = [
                [instance.gap(fix, a.job, b.job, False) if a is not b else math.inf for b in flights]
                for a in flights
            ]
            if min(map(min, gaps)) >= 0:
                members = [
                    member_of(f, fix)._replace(stream=stream_of(instance, f.job, fix)) for f in flights
                ]
                queue = QueueOrders(members, gaps, weights)
                self._cut_both_ends(fix, flights, queue, budget)
                self._price_overtaking(fix, flights, queue)
                # Of two queues of the same flights, the later has both weights.
                longest = len(self._longest[1]) if self._longest else len(instance.jobs) / 2
                if (
                    weights[0]
                    and len(flights) >= longest
                    and all(keeps_its_place(instance, f.job, fix) for f in flights)
                ):
                    self._longest = fix, flights, queue

    def join_runways(self, plan: Mapping[str, Trajectory], budget: Budget) -> bool:
        """Add the dearer cuts of the longest queue and its runways together, once. False if there are none.

        `plan` is the best schedule so far, which no cut need exceed.
        """
        if self._longest is None or not plan or self._first.instance.yet_to_land > _MOST_JOINED:
            return False
        (fix, passing, queue), self._longest = self._longest, None
        cuts, order = joint_cuts(self._first, fix, passing, queue, plan, budget)
        self._cuts += cuts
        places = (fix, *(flight.job.reach.runways[0] for flight in passing))
        self._orders += [(math.inf, place, order) for place in dict.fromkeys(places)]
        return True

    def _cut_both_ends(
        self, fix: str, flights: list[FlightVariables], queue: QueueOrders, budget: Budget
    ) -> None:
        count = len(flights)
        tails, heads = (
            [range(k, count) for k in range(count - 2, -1, -1)],
            [range(k) for k in range(2, count)],
        )
        # The search of a stream is slow without the tails' costs to prune by.
        for part in tails if any(queue.same_stream) else tails + heads:
            if budget.spent:
                return
            found, names = queue.least(part), [flights[index].job.name for index in part]
            if found.bound == math.inf:
                raise Infeasible(Conflict(flights=tuple(names), fix=fix))
            excess = found.bound - sum(queue.cost(index, queue.members[index].ready) for index in part)
            if excess > 1e-6:
                floor = sum(least_cost(flights[index], queue.weights) for index in part)
                self._cuts.append(Cut(names, queue.weights, found.bound + floor))
            if len(part) == count:
                self._orders.append((excess, fix, [flights[index].job.name for index in found.order]))

    def _price_overtaking(self, fix: str, flights: list[FlightVariables], queue: QueueOrders) -> None:
        for (k, flight), (j, other) in permutations(enumerate(flights), 2):
            if queue.same_stream[k] >> j & 1 and (wait_s := queue.wait_behind(k, 1 << j)):
                given = fix, other.job.name, flight.job.name
                self._cuts.append(Cut([flight.job.name], (0.0, 1.0), flight.job.window[0] + wait_s, given))

    def tightened(self, formulation: Formulation) -> LinearModel:
        """A copy of the formulation's model, with the cuts."""
        model = formulation.model.copy()
        for names, (per_delay, per_wait), least, given in self._cuts:
            flights = [formulation.flights[name] for name in names]
            terms = summed(
                {flight.charged_landing: per_delay for flight in flights},
                {flight.charged_waiting: per_wait for flight in flights if can_wait(flight)},
            )
            when = [formulation.leads.get(given, False)] if given else []
            model.require(terms, least - 1e-7, when=when)
        return model

    def preferred(self, formulation: Formulation) -> dict[int, float]:
        """The order variables as the queues' best orders would set them."""
        preferred = {}
        for _, fix, names in sorted(self._orders):
            for pair in combinations(names, 2):
                if not isinstance(leads := formulation.leads.get((fix, *pair), True), bool):
                    preferred[leads[0]] = float(leads[1])
        return preferred


def _queues(formulation: Formulation) -> Iterator[tuple[str, list[FlightVariables], Weights]]:
    """Of the fixes that the same flights must pass, only the tightest. A gate counts by itself."""
    instance = formulation.instance
    rules, airspace = instance.rules, instance.problem.airspace
    per_delay, per_wait = (
        (rules.delay_weight, rules.holding_weight) if rules.objective == "delay" else (1.0, 0.0)
    )
    tightest: dict[tuple[FlightVariables, ...], str] = {}
    for fix in (fix for fix in airspace.flying_order if fix not in formulation.idle_fixes):
        passing = tuple(
            flight for flight in formulation.flights.values() if fix in flight.job.reach.post_dominators
        )
        if instance.gaps.narrowest[fix] >= instance.gaps.narrowest[tightest.get(passing, fix)]:
            tightest[passing] = fix
        entering = [flight for flight in passing if flight.job.start == fix and can_wait(flight)]
        if per_wait:
            yield from _in_pieces(fix, entering, (0.0, per_wait))
    for passing, fix in tightest.items():
        on_approach = fix in airspace.approach_fixes or not rules.wake_times
        if on_approach and per_delay:
            yield from _in_pieces(fix, passing, (per_delay, 0.0))
        may_wait = any(
            member_of(f, fix).waits_from < member_of(f, fix).deadline or stream_of(instance, f.job, fix)
            for f in passing
        )
        if on_approach and per_wait and may_wait:
            yield from _in_pieces(fix, passing, (per_delay, per_wait))


def _in_pieces(
    fix: str, flights: Sequence[FlightVariables], weights: Weights
) -> Iterator[tuple[str, list[FlightVariables], Weights]]:
    ordered = sorted(flights, key=lambda flight: member_of(flight, fix).delayed_from)
    for first in range(0, len(ordered) - 1, _LONGEST_QUEUE):
        yield fix, ordered[first : first + _LONGEST_QUEUE], weights
