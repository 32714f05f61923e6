"""A local search over routes and orders for the draft that gives up least."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from tmaflow.optimization.checker.landings import landing_violations
from tmaflow.optimization.closed_loop.drafts import Draft, postponed, reroutings
from tmaflow.optimization.closed_loop.freeze import Freeze
from tmaflow.optimization.problem import Problem
from tmaflow.optimization.schedule import Schedule
from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.milp.elastic import Contact, Prices, Relaxed, orderly_queues, relaxed

# A count and not a time, so that a plan does not depend on the machine.
_TRIALS = 24
_FEW_TRIALS, _MANY_FLIGHTS = 4, 40  # a trial then takes a tenth of a second
# In seconds of landing time. Less than this is not worth a search.
_LEAST_TROUBLE = 30.0
_NEIGHBOURS_AWAY = 3


class Timing(NamedTuple):
    draft: Draft
    paid: Relaxed
    closed: int
    out_of_order: int


class Repair:
    def __init__(self, problem: Problem, freeze: Freeze, prices: Prices) -> None:
        self._problem, self._freeze, self._prices = problem, freeze, prices
        self._tried: dict[object, Timing | None] = {}

    @cached_property
    def _instance(self) -> Instance:
        return Instance(self._problem)

    def best_of(self, drafts: Iterable[Draft]) -> Timing:
        timings = (timing for draft in drafts if (timing := self._timed(draft)) is not None)
        return min(timings, key=self._rank)

    def improved(self, best: Timing) -> Timing:
        """Swap and reroute the flights that are nearest to the trouble, for as long as that helps."""
        enough = len(self._tried) + (_FEW_TRIALS if len(best.draft) > _MANY_FLIGHTS else _TRIALS)
        neighbours = self._neighbours(best)
        while len(self._tried) < enough and (draft := next(neighbours, None)) is not None:
            timing = self._timed(draft)
            if timing is not None and self._rank(timing) < self._rank(best):
                best, neighbours = timing, self._neighbours(timing)
        return best

    def _rank(self, timing: Timing) -> tuple[float, ...]:
        """The last resort counts first. For a robust plan, a wait outside is a cost like any other."""
        paid = timing.paid
        waited_s = 0.0 if self._prices.buffers else paid.entry_delay_s
        last_resorts = (timing.closed, paid.lost_s, timing.out_of_order, paid.longer_holds_s)
        ranks = (*last_resorts, paid.off_window_s, waited_s, paid.cost)
        return tuple(round(rank, 2) for rank in ranks)

    def _timed(self, draft: Draft) -> Timing | None:
        instance = self._instance
        plan = instance.plan(Schedule(draft))
        queues = orderly_queues(instance, plan)
        key = frozenset((place, *(event.name for event in queue)) for place, queue in queues.items())
        if key not in self._tried:
            paid = relaxed(instance, plan, queues, self._prices)
            self._tried[key] = None if paid is None else self._judged(paid)
        return self._tried[key]

    def _judged(self, paid: Relaxed) -> Timing:
        draft = self._instance.schedule(paid.plan).visits
        landings = {name: visits[-1] for name, visits in draft.items()}
        broken = Counter(violation.rule for violation in landing_violations(self._problem, landings))
        thawed = len(list(self._freeze.broken_by(draft)))
        return Timing(draft, paid, broken["closure"], thawed + broken["max-shift"])

    def _neighbours(self, timing: Timing) -> Iterator[Draft]:
        draft, flight = timing.draft, self._problem.flight
        for leader, follower in (pair for pair in self._freeze.broken_by(draft) if len(pair) == 2):
            behind_s = draft[leader][-1].arrival - draft[follower][-1].arrival + 1
            yield {**draft, follower: postponed(flight[follower], draft[follower], behind_s)}
        rerouted = set()
        for fix, leader, follower, _ in _troubled_contacts(timing.paid):
            leaves = {
                n: visit.departure for n in (leader, follower) for visit in draft[n] if visit.fix == fix
            }
            behind_s = max(leaves[follower] - leaves.get(leader, draft[leader][-1].arrival), 0.0) + 1
            yield {**draft, leader: postponed(flight[leader], draft[leader], behind_s)}
            for name in (follower, leader):
                for visits in reroutings(self._problem, flight[name], draft[name]):
                    route = (name, *(visit.fix for visit in visits))
                    if route not in rerouted:
                        rerouted.add(route)
                        yield {**draft, name: visits}


def _troubled_contacts(timing: Relaxed) -> list[Contact]:
    """The contacts that have a price or that press on a flight which pays one, the dearest first."""
    trouble = defaultdict(float, timing.flight_prices)
    for contact in timing.contacts:
        for name in (contact.leader, contact.follower):
            trouble[name] = max(trouble[name], contact.price)

    def pressure(contact: Contact) -> float:
        return max(contact.price, trouble[contact.leader] / 2, trouble[contact.follower] / 2)

    for _ in range(_NEIGHBOURS_AWAY - 1):
        for contact, passed_on in [(contact, pressure(contact)) for contact in timing.contacts]:
            for name in (contact.leader, contact.follower):
                trouble[name] = max(trouble[name], passed_on)
    return sorted((c for c in timing.contacts if pressure(c) > _LEAST_TROUBLE), key=pressure, reverse=True)
