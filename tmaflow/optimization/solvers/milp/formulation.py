"""The scheduling problem as a disjunctive mixed-integer model: a route, times and an order at each fix.

It extends the models of Beasley et al. (2000), Zhang et al. and Xia et al. (2025) to any mix of their rules.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.solvers.core.budget import Budget, OutOfTime
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.linear import (
    Condition,
    Hint,
    LinearModel,
    Urgency,
    negated,
)
from tmaflow.optimization.solvers.core.reach import EPSILON
from tmaflow.optimization.solvers.milp.flight_model import FlightVariables, Passage, Stage
from tmaflow.optimization.solvers.milp.passing import charge_passing, pass_only_by_holding
from tmaflow.optimization.solvers.milp.spacing import further_needs

_Pair = tuple[FlightVariables, FlightVariables]


class _Company(NamedTuple):
    """Whether another flight is still holding when one begins to."""

    together: Condition
    both_have_begun: bool


def _idle_fixes(instance: Instance) -> set[str]:
    """Fixes inside an approach at which nothing needs deciding, since they ask for no more than both ends.

    Any schedule stays valid and costs the same if each flight takes its mean speed between those ends.
    """
    rules, airspace = instance.rules, instance.problem.airspace
    inside = airspace.approach_fixes - set(airspace.runway_names)
    irregular = any(job.under_way or job.start in inside for job in instance.jobs.values())
    if irregular or instance.problem.margins or rules.wake or not (rules.free_speeds and rules.wake_times):
        return set()

    def is_idle(fix: str) -> bool:
        legs = (*airspace.legs_to[fix], *airspace.legs_from[fix])
        if len(airspace.legs_to[fix]) != 1 or len(legs) != 2 or airspace.fix[fix].hold:
            return False
        on_approach = {legs[0].start, legs[1].end} <= airspace.approach_fixes
        return on_approach and max(legs[0].speeds_kt) == max(legs[1].speeds_kt)

    return set(filter(is_idle, inside))


class Formulation:
    """The model of an instance. Its cost is the sum of the flights' costs or, given `on_time`, of the seconds
    by which flights enter later than that.

    Where the caller knows that nothing is lost, `latest_landings` cuts the flights' windows short, and each
    pair `in_order` lands in that order even on different runways. Without `capacity`, holds take any number.
    The mean landing time gets the rows that only help a search if it is `for_own_search`.

    `leads[fix, one, other]` is true if `one` arrives first.
    """

    def __init__(
        self,
        instance: Instance,
        budget: Budget,
        *,
        latest_landings: Mapping[str, float] | None = None,
        on_time: Mapping[str, float] | None = None,
        in_order: Collection[tuple[str, str]] = (),
        capacity: bool = True,
        for_own_search: bool = False,
    ) -> None:
        self.instance = instance
        self.model = LinearModel()
        self.flights: dict[str, FlightVariables] = {}
        self.leads: dict[tuple[str, str, str], Condition] = {}
        self._orders: dict[tuple[tuple[int, int], tuple[float, float]], Condition] = {}
        self.idle_fixes = _idle_fixes(instance)
        self._bare = instance.rules.objective == "landing-time" and not for_own_search
        self.counts_holds = capacity
        self._capacity = instance.rules.hold_capacity if capacity else None
        self._company: dict[tuple[str, str], list[_Company]] = defaultdict(list)
        for name, job in instance.jobs.items():
            latest = min(job.latest_landing, (latest_landings or {}).get(name, job.latest_landing))
            flight = self.flights[name] = FlightVariables(
                self.model, instance, job, latest, self.idle_fixes, bare=self._bare
            )
            if on_time is None:
                flight.add_cost(instance.rules.objective)
            elif job.window[1] > on_time[name]:
                entry = self.model.variable(on_time[name], job.window[1], cost=1, name=f"entry {name}")
                self.model.require({entry: 1, flight.at[job.start].arrival: -1}, 0)
                self.model.offset -= on_time[name]
        self._in_order = {(self.flights[one].landing, self.flights[other].landing) for one, other in in_order}
        for earlier, later in self._in_order:
            self.model.require({later: 1, earlier: -1}, 0)
        for one, other in self._pairs_aloft_together():
            if budget.spent:
                raise OutOfTime
            if not (one.job.has_landed and other.job.has_landed):
                self._separate(one, other)
                self._stagger(one, other)
                continue
            for fix in one.holding:
                self._count_company(fix, (one, other), None)
        for leader, follower in instance.sequence:
            self._keep_sequence(self.flights[leader], self.flights[follower])
        if instance.rules.max_shift is not None:
            self._limit_shifts(int(instance.rules.max_shift))
        for company in self._company.values():
            self._limit_company(company)

    def plan(self, values: list[float]) -> Trajectories:
        return {name: flight.trajectory(values) for name, flight in self.flights.items()}

    def values_for(self, plan: Mapping[str, Trajectory]) -> dict[int, float]:
        """The variables that `plan` decides, as a start for a solver."""
        values: dict[int, float] = {}
        for name, flight in self.flights.items():
            if name in plan or flight.job.has_landed:
                values |= flight.values_for(plan.get(name) or flight.job.settled_trajectory)
        return self.model.hinted(values)

    def _pairs_aloft_together(self) -> Iterator[_Pair]:
        def first_time(flight: FlightVariables) -> float:
            return self.model.lower[flight.entry]

        widest = max(self.instance.gaps.widest.values())
        flights = sorted(self.flights.values(), key=first_time)
        for index, one in enumerate(flights):
            for other in map(flights.__getitem__, range(index + 1, len(flights))):
                if first_time(other) > self.model.upper[one.landing] + widest:
                    break
                yield one, other

    def _separate(self, one: FlightVariables, other: FlightVariables) -> None:
        """Keep the pair apart at each fix that they may share, and in order on each leg."""
        leaves_first: dict[str, Condition] = {}
        for fix, mine in one.at.items():
            theirs = other.at.get(fix)
            if theirs is None or fix == ANY_RUNWAY:
                continue
            if fix in self.idle_fixes:
                leaves_first[fix] = leaves_first[next(iter(mine.origins))]
                self._note_order(fix, one, other, leaves_first[fix])
                continue
            both = [mine.there, theirs.there]
            gaps = self._gaps(fix, one.job, other.job, leaving=False)
            past = one.job.is_settled(fix, False) and other.job.is_settled(fix, False)
            first = self._arrival_order(mine, theirs, gaps, leaves_first, past)
            self._note_order(fix, one, other, first)
            self._space_further(fix, (one, other), first, leaving=False)
            if not any(flight.job.reach.arcs_from.get(fix, True) for flight in (one, other)):
                continue
            departures = (mine.departure, theirs.departure)
            if self._leave_in_own_order(fix, (one, other), past):
                self._count_company(fix, (one, other), first if min(gaps) > 0 else None)
                came_first, arrival_gaps = first, gaps
                gaps = self._gaps(fix, one.job, other.job, leaving=True)
                first = self._order(departures, gaps, both)
                if min(*gaps, *arrival_gaps) > 0 and not self._bare:
                    pass_only_by_holding(fix, one, other, came_first, first)
                self._rank(first, one, other, Stage.TERMINAL)
                self._space_further(fix, (one, other), first, leaving=True)
            # With a gap of zero or less, the order that separates the pair need not be their order in time.
            plain = min(gaps) > 0 or (gaps == (0, 0) and not mine.origins and not theirs.origins)
            leaves_first[fix] = first if plain else self._order(departures, (0, 0), both)

        if self.instance.rules.objective == "delay":
            charge_passing(self.instance, one, other, self.leads)

    def _leave_in_own_order(self, fix: str, pair: _Pair, arrivals_are_past: bool) -> bool:
        """Whether their departures need more than the gaps between their arrivals."""
        may_hold = any(fix in flight.job.holds or flight.holding.get(fix) is True for flight in pair)
        if may_hold or fix in self.instance.gaps.stacks:
            return True
        one, other = (flight.job for flight in pair)
        still_open = fix in one.network.hold_s or not self.instance.exempt(fix, one, other, leaving=True)
        return arrivals_are_past and still_open

    def _note_order(self, fix: str, one: FlightVariables, other: FlightVariables, first: Condition) -> None:
        self.leads[fix, one.job.name, other.job.name] = first
        self.leads[fix, other.job.name, one.job.name] = negated(first)
        airspace = self.instance.problem.airspace
        stage = Stage.APPROACH if fix in airspace.approach_fixes else Stage.TERMINAL
        stage = Stage.GATE if fix == one.job.start == other.job.start else stage
        self._rank(first, one, other, Stage.RUNWAY if fix in airspace.runway_names else stage)

    def _rank(self, order: Condition, one: FlightVariables, other: FlightVariables, stage: Stage) -> None:
        if not isinstance(order, bool):
            urgency = Urgency(max(one.due, other.due), stage)
            self.model.urgency[order[0]] = min(self.model.urgency.get(order[0], urgency), urgency)

    def _arrival_order(
        self,
        mine: Passage,
        theirs: Passage,
        gaps: tuple[float, float],
        leaves_first: Mapping[str, Condition],
        settled: bool,
    ) -> Condition:
        arrivals, both = (mine.arrival, theirs.arrival), [mine.there, theirs.there]
        shared = (
            [] if settled else [fix for fix in mine.origins if fix in theirs.origins and fix != ANY_RUNWAY]
        )
        if shared and len(mine.origins) == len(theirs.origins) == 1:
            self._space(arrivals, gaps, leaves_first[shared[0]], both)
            return leaves_first[shared[0]]
        first = self._order(arrivals, gaps, both)
        for origin in shared:
            on_leg, before = [mine.origins[origin], theirs.origins[origin]], leaves_first[origin]
            if min(gaps) > 0:
                self.model.forbid([*on_leg, before, negated(first)])
                self.model.forbid([*on_leg, negated(before), first])
            else:
                self._space(arrivals, gaps, before, on_leg)
        return first

    def _gaps(self, fix: str, one: Job, other: Job, *, leaving: bool) -> tuple[float, float]:
        return self.instance.gap(fix, one, other, leaving), self.instance.gap(fix, other, one, leaving)

    def _order(self, times: tuple[int, int], gaps: tuple[float, float], both: list[Condition]) -> Condition:
        """Space the two times in one order or the other. The result is true when the first leads."""
        model, (mine, theirs) = self.model, times
        if (times, gaps) not in self._orders:
            may_lead = model.lower[mine] + gaps[0] <= model.upper[theirs] + EPSILON
            may_follow = model.lower[theirs] + gaps[1] <= model.upper[mine] + EPSILON
            first: Condition = (
                may_lead if may_lead or may_follow else model.lower[mine] <= model.lower[theirs]
            )
            if min(gaps) > 0 and not self._in_order.isdisjoint((times, times[::-1])):
                first = times in self._in_order
            elif may_lead and may_follow:
                first = model.binary(name="order")
                model.hints[first[0]] = Hint(theirs, mine, (gaps[0] - gaps[1]) / 2)
            self._orders[times, gaps] = first
        self._space(times, gaps, self._orders[times, gaps], both)
        return self._orders[times, gaps]

    def _space(
        self, times: tuple[int, int], gaps: tuple[float, float], first: Condition, both: list[Condition]
    ) -> None:
        mine, theirs = times
        self.model.require({theirs: 1, mine: -1}, gaps[0], when=[*both, first])
        self.model.require({mine: 1, theirs: -1}, gaps[1], when=[*both, negated(first)])

    def _space_further(self, fix: str, pair: _Pair, first: Condition, *, leaving: bool) -> None:
        both = [flight.at[fix].there for flight in pair]
        for (leader, follower), leads in ((pair, first), (pair[::-1], negated(first))):
            if leads is not False:
                for terms, seconds, when in further_needs(self.instance, fix, leader, follower, leaving):
                    self.model.require(terms, seconds, when=[*both, leads, *when])

    def _stagger(self, one: FlightVariables, other: FlightVariables) -> None:
        """Keep the pair apart where they may land on dependent parallels."""
        gaps, names = self.instance.gaps, (one.job.name, other.job.name)
        for mine, theirs in self.instance.problem.airspace.parallel:
            if mine in one.at and theirs in other.at:
                ahead_s, behind_s = (
                    gaps.across((mine, theirs), *names),
                    gaps.across((theirs, mine), *names[::-1]),
                )
                if ahead_s is not None and behind_s is not None:
                    both = [one.at[mine].there, other.at[theirs].there]
                    first = self._order((one.landing, other.landing), (ahead_s, behind_s), both)
                    self._rank(first, one, other, Stage.RUNWAY)

    def _limit_shifts(self, most: int) -> None:
        """Constrained position shifting: those that pass a flight, less those that it passes."""
        places = self.instance.problem.places
        flights = [
            self.flights[name] for name in sorted(self.flights.keys() & places, key=places.__getitem__)
        ]
        excused = [flight.job.is_settled(flight.job.reach.runways[0], False) for flight in flights]
        shifts: list[list[tuple[Condition, float]]] = [[] for _ in flights]
        # Flights twice the shift apart keep their order, and through them so do those twice as far again.
        kept_from = len(flights) if any(excused) else 2 * most
        pairs = (
            (a, b)
            for a in range(len(flights))
            for b in range(a + 1, min(a + 2 * kept_from + 2, len(flights)))
        )
        for mine, theirs in pairs:
            one, other = flights[mine], flights[theirs]
            if theirs - mine >= kept_from:
                self.model.require({other.landing: 1, one.landing: -1}, -EPSILON)
                continue
            first = self._landing_order(one, other)
            shifts[mine].append((negated(first), 1))
            shifts[theirs].append((negated(first), -1))
        for shift, is_excused in zip(shifts, excused, strict=True):
            if not is_excused:
                self.model.require_with({}, shift, -most, most)

    def _landing_order(self, one: FlightVariables, other: FlightVariables) -> Condition:
        runway, *others = {*one.job.reach.runways, *other.job.reach.runways}
        key = runway, one.job.name, other.job.name
        if not others and key in self.leads and self.instance.gaps.narrowest[runway] > 0:
            return self.leads[key]
        first = self._order((one.landing, other.landing), (0, 0), [])
        self._rank(first, one, other, Stage.RUNWAY)
        return first

    def _count_company(self, fix: str, pair: _Pair, first: Condition | None) -> None:
        """For each of the two, whether the other is still holding when it begins to."""
        flags = [flight.holding.get(fix, False) for flight in pair]
        if not self._capacity or False in flags:
            return
        model, (mine, theirs) = self.model, (flight.at[fix] for flight in pair)
        both = [mine.there, theirs.there, *flags]
        if first is None:
            # A tie goes the same way for every pair, so that the last to arrive counts all the others.
            first = self._order((mine.arrival, theirs.arrival), (0, 1e-3), [mine.there, theirs.there])
        for earlier, later, newcomer, leads in (
            (mine, theirs, pair[1], first),
            (theirs, mine, pair[0], negated(first)),
        ):
            if leads is False or model.upper[earlier.departure] <= model.lower[later.arrival] + EPSILON:
                continue
            together: Condition = True
            if (
                flags != [True, True]
                or model.lower[earlier.departure] <= model.upper[later.arrival] + EPSILON
            ):
                together = model.binary(name="together")
                model.require(
                    {later.arrival: 1, earlier.departure: -1}, 0, when=[*both, leads, negated(together)]
                )
            self._company[fix, newcomer.job.name].append(_Company(together, flags == [True, True]))

    def _limit_company(self, company: list[_Company]) -> None:
        """Holds that have begun cannot be taken back, so among themselves they break no limit."""
        fresh = [other.together for other in company if not other.both_have_begun]
        present = [(other.together, 1) for other in company]
        for joins in [True] if len(fresh) == len(company) else fresh:
            self.model.require_with({}, present, upper=(self._capacity or 0) - 1, when=[joins])

    def _keep_sequence(self, leader: FlightVariables, follower: FlightVariables) -> None:
        for runway in leader.job.reach.runways:
            if runway in follower.at:
                both = [leader.at[runway].there, follower.at[runway].there]
                self.model.require({follower.landing: 1, leader.landing: -1}, 0, when=both)
