"""The scheduling problem as a mixed-integer model: a route, times and an order at each shared fix."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

from tmaflow.optimization._schedule import Visit
from tmaflow.optimization.solvers._budget import Budget, OutOfTime
from tmaflow.optimization.solvers._instance import Instance, Job, Way, Ways
from tmaflow.optimization.solvers._linear import Condition, LinearModel, holds, negated
from tmaflow.optimization.solvers._reach import EPSILON, Arc


class _Passage(NamedTuple):
    """A flight at a fix: whether it is there, its two time variables, and the fixes that it may come from."""

    there: Condition
    arrival: int
    departure: int
    origins: Mapping[str, Condition]


class _FlightVariables:
    """One flight's route and times."""

    def __init__(self, model: LinearModel, job: Job, latest_landing: float) -> None:
        self.model, self.job = model, job
        self.landing = model.variable(job.ideal_landing, latest_landing, name=f"landing {job.name}")
        self.flies: dict[Arc, Condition] = {}
        self.at: dict[str, _Passage] = {}
        origins: dict[str, Condition] = {}
        for visit in job.history:
            arrival, departure = (model.variable(t, t, name="past") for t in (visit.arrival, visit.departure))
            self.at[visit.fix] = _Passage(True, arrival, departure, origins)
            origins = {visit.fix: True}
        for fix in job.reach.fixes:
            self._add_fix(fix, origins if fix == job.start else self._origins(fix))

    def way(self, values: list[float]) -> Way:
        visits = []
        for fix in self.job.reach.fixes:
            there, arrival, departure, _ = self.at[fix]
            if holds(there, values):
                visits.append(Visit(fix, values[arrival], max(values[departure] - values[arrival], 0.0)))
        return tuple(visits)

    def values_for(self, way: Way) -> dict[int, float]:
        flown = {(here.fix, there.fix) for here, there in pairwise(way)}
        values = {}
        for arc, flies in self.flies.items():
            if not isinstance(flies, bool) and (arc.start, arc.end) in flown:
                values[flies[0]] = float(flies[1])
            elif not isinstance(flies, bool):
                values.setdefault(flies[0], float(not flies[1]))
        for visit in way:
            passage = self.at[visit.fix]
            values |= {passage.arrival: visit.arrival, passage.departure: visit.departure}
        return values

    def _origins(self, fix: str) -> dict[str, Condition]:
        return {arc.start: self.flies[arc] for arc in self.job.reach.arcs_to[fix]}

    def _add_fix(self, fix: str, origins: Mapping[str, Condition]) -> None:
        model, job = self.model, self.job
        there = self._presence(fix, origins)
        earliest, latest = job.arrivals[fix]
        if fix in job.reach.runways:
            arrival = departure = self.landing
        else:
            last_useful = model.upper[self.landing] - job.reach.to_go[fix]
            latest = max(min(latest, last_useful), earliest)
            arrival = departure = model.variable(earliest, latest, name=f"arrival {job.name} {fix}")
            if fix in job.holds:
                least, most = job.holds[fix]
                latest = max(min(latest + most, last_useful), earliest + least)
                departure = model.variable(earliest + least, latest, name=f"departure {job.name} {fix}")
                model.require({departure: 1, arrival: -1}, least, most)
        if fix == job.start and arrival == self.landing:
            model.require({arrival: 1}, *job.window)
        self.at[fix] = _Passage(there, arrival, departure, origins)
        for arc in job.reach.arcs_to[fix]:
            self._add_flying_time(arc)
        arcs = job.reach.arcs_from[fix]
        self.flies |= zip(arcs, self._choice(len(arcs), there, f"leg {job.name} {fix}"), strict=True)

    def _presence(self, fix: str, origins: Mapping[str, Condition]) -> Condition:
        if fix in self.job.reach.certain:
            return True
        if len(origins) == 1:
            return next(iter(origins.values()))
        there = self.model.binary(name=f"visits {self.job.name} {fix}")
        self.model.one_of(origins.values(), there)
        return there

    def _choice(self, count: int, needed: Condition, name: str) -> list[Condition]:
        """`count` conditions, of which exactly one is true when `needed` is."""
        if count <= 1:
            return [needed] * count
        if count == 2 and needed is True:
            first = self.model.binary(name=name)
            return [first, negated(first)]
        options: list[Condition] = [self.model.binary(name=name) for _ in range(count)]
        self.model.one_of(options, needed)
        return options

    def _add_flying_time(self, arc: Arc) -> None:
        duration = {self.at[arc.end].arrival: 1, self.at[arc.start].departure: -1}
        self.model.require(duration, arc.shortest, arc.longest, [self.flies[arc]])
        if len(arc.durations) > 1:
            levels = self._choice(len(arc.durations), self.flies[arc], f"speed {self.job.name} {arc.start}")
            for level, span in zip(levels, arc.durations, strict=True):
                self.model.require(duration, *span, [level])


class Formulation:
    """The model of an instance. Its cost is the sum of the landing times or, given `on_time`, of the seconds
    by which flights enter later than that.

    `latest_landings` may cut the flights' windows short, where the caller knows that nothing is lost.
    """

    def __init__(
        self,
        instance: Instance,
        budget: Budget,
        *,
        latest_landings: Mapping[str, float] | None = None,
        on_time: Mapping[str, float] | None = None,
    ) -> None:
        self.instance = instance
        self.model = LinearModel()
        self.flights: dict[str, _FlightVariables] = {}
        self._orders: list[tuple[int, int, int]] = []
        for name, job in instance.jobs.items():
            latest = min(job.latest_landing, (latest_landings or {}).get(name, job.latest_landing))
            flight = self.flights[name] = _FlightVariables(self.model, job, latest)
            if on_time is None:
                self.model.cost[flight.landing] = 1
            elif job.window[1] > on_time[name]:
                entry = self.model.variable(on_time[name], job.window[1], cost=1, name=f"entry {name}")
                self.model.require({entry: 1, flight.at[job.start].arrival: -1}, 0)
                self.model.offset -= on_time[name]
        for one, other in self._pairs_aloft_together():
            if budget.spent:
                raise OutOfTime
            self._separate(one, other)
        for leader, follower in instance.sequence:
            self._keep_sequence(self.flights[leader], self.flights[follower])

    def ways(self, values: list[float]) -> Ways:
        return {name: flight.way(values) for name, flight in self.flights.items()}

    def values_for(self, ways: Mapping[str, Way]) -> dict[int, float]:
        """The variables that `ways` decide, as a start for a solver."""
        values: dict[int, float] = {}
        for name, way in ways.items():
            values |= self.flights[name].values_for(way)
        for order, first, second in self._orders:
            if first in values and second in values:
                values[order] = float(values[first] <= values[second])
        return values

    def _pairs_aloft_together(self) -> Iterator[tuple[_FlightVariables, _FlightVariables]]:
        def first_time(flight: _FlightVariables) -> float:
            return flight.job.history[0].arrival if flight.job.history else flight.job.window[0]

        widest = max(self.instance.gaps.widest.values())
        flights = sorted(self.flights.values(), key=first_time)
        for index, one in enumerate(flights):
            for other in flights[index + 1 :]:
                if first_time(other) > self.model.upper[one.landing] + widest:
                    break
                yield one, other

    def _separate(self, one: _FlightVariables, other: _FlightVariables) -> None:
        """Keep the pair apart at each fix that they may share, and in order on each leg."""
        leaves_first: dict[str, Condition] = {}
        for fix, mine in one.at.items():
            theirs = other.at.get(fix)
            if theirs is None:
                continue
            both = [mine.there, theirs.there]
            gaps = self._gaps(fix, one.job, other.job, leaving=False)
            first = self._arrival_order(mine, theirs, gaps, leaves_first, self._is_past(fix, one, other))
            if not any(flight.job.reach.arcs_from.get(fix, True) for flight in (one, other)):
                continue
            departures = (mine.departure, theirs.departure)
            if fix in self.instance.network.hold_s:
                gaps = self._gaps(fix, one.job, other.job, leaving=True)
                first = self._order(departures, gaps, both)
            # With a gap of zero or less, the order that separates the pair need not be their order in time.
            plain = min(gaps) > 0 or (gaps == (0, 0) and not mine.origins and not theirs.origins)
            leaves_first[fix] = first if plain else self._order(departures, (0, 0), both)

    @staticmethod
    def _is_past(fix: str, one: _FlightVariables, other: _FlightVariables) -> bool:
        return one.job.is_settled(fix, False) and other.job.is_settled(fix, False)

    def _arrival_order(
        self,
        mine: _Passage,
        theirs: _Passage,
        gaps: tuple[float, float],
        leaves_first: Mapping[str, Condition],
        settled: bool,
    ) -> Condition:
        arrivals, both = (mine.arrival, theirs.arrival), [mine.there, theirs.there]
        shared = [] if settled else [origin for origin in mine.origins if origin in theirs.origins]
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
        may_lead = model.lower[mine] + gaps[0] <= model.upper[theirs] + EPSILON
        may_follow = model.lower[theirs] + gaps[1] <= model.upper[mine] + EPSILON
        first: Condition = may_lead
        if may_lead and may_follow:
            first = model.binary(name="order")
            self._orders.append((first[0], mine, theirs))
        self._space(times, gaps, first, both)
        return first

    def _space(
        self, times: tuple[int, int], gaps: tuple[float, float], first: Condition, both: list[Condition]
    ) -> None:
        mine, theirs = times
        self.model.require({theirs: 1, mine: -1}, gaps[0], when=[*both, first])
        self.model.require({mine: 1, theirs: -1}, gaps[1], when=[*both, negated(first)])

    def _keep_sequence(self, leader: _FlightVariables, follower: _FlightVariables) -> None:
        for runway in leader.job.reach.runways:
            if runway in follower.at:
                both = [leader.at[runway].there, follower.at[runway].there]
                self.model.require({follower.landing: 1, leader.landing: -1}, 0, when=both)
