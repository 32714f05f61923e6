"""One flight's part of the model: its route, times, speeds, holds and cost."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from enum import IntEnum
from itertools import accumulate, pairwise, product
from typing import NamedTuple

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.capacity import EDGE_S
from tmaflow.optimization.schedule import Visit
from tmaflow.optimization.solvers.core.instance import Instance, Trajectory
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.linear import (
    Condition,
    Hint,
    LinearModel,
    Terms,
    Urgency,
    holds,
    negated,
    scaled,
    summed,
)
from tmaflow.optimization.solvers.core.reach import EPSILON, Arc

_NOISE_S = 1e-3  # what a solver's tolerances may leave of a hold or a lateness that is not there


class Stage(IntEnum):
    LATE, RUNWAY, GATE, ROUTE, HOLD, APPROACH, TERMINAL = range(7)


class Passage(NamedTuple):
    """A flight at a fix: whether it is there, its two time variables, and the fixes that it may come from."""

    there: Condition
    arrival: int
    departure: int
    origins: Mapping[str, Condition]

    def time(self, leaving: bool) -> int:
        return self.departure if leaving else self.arrival


class Pace(NamedTuple):
    """The seconds for a mile on some legs, if they are `flown`, and the range of that."""

    flown: Condition
    terms: Terms
    least: float
    most: float


class FlightVariables:
    """A `bare` flight has only rows on the difference of two times, which is all that CP-SAT can take.

    Any other pays for `charged_landing` and `charged_waiting`, which are at least the landing time, and the
    entry time plus the holds. A cut can then raise the cost without moving a flight.

    An idle fix has no times of its own: it stands for the last fix before it that has.
    """

    def __init__(
        self,
        model: LinearModel,
        instance: Instance,
        job: Job,
        latest_landing: float,
        idle_fixes: Collection[str],
        *,
        bare: bool,
    ) -> None:
        self.model, self.job, self._instance, self._idle_fixes = model, job, instance, idle_fixes
        self.due = instance.wanted_landing(job)
        earliest = job.ideal_landing
        self.landing = model.variable(earliest, max(latest_landing, earliest), name=f"landing {job.name}")
        model.require({self.landing: 1}, upper=latest_landing + EPSILON)
        self.flies: dict[Arc, Condition] = {}
        self.at: dict[str, Passage] = {}
        self.held: dict[str, Terms] = {}
        self.holding: dict[str, Condition] = {}
        self.ever_holds: Condition = bool(job.held_s)
        self.pace_to: dict[str, list[Pace]] = defaultdict(list)
        self.pace_from: dict[str, list[Pace]] = defaultdict(list)
        self.durations: dict[Arc, Terms] = {}
        self._levels: dict[Arc, list[Condition]] = {}
        self._edges: dict[tuple[str, float], Condition] = {}
        self._late: Condition = False
        self._longest_to_go = self._longest_times_to_go()
        origins = self._add_history()
        for fix in job.reach.fixes:
            self._add_fix(fix, origins if fix == job.start else self._origins(fix))
        self.entry = next(iter(self.at.values())).arrival
        self.charged_landing, self.charged_waiting = self.landing, self.at[job.start].arrival
        if not bare:
            self._span_route_choices()
        if instance.rules.free_speeds:
            self._limit_speed_changes()
        self._avoid_closures()
        if not bare and instance.rules.objective in ("landing-time", "delay"):
            self._add_charges()

    @property
    def charged_holds(self) -> Terms:
        return {self.charged_waiting: 1.0, self.at[self.job.start].arrival: -1.0}

    def add_cost(self, objective: str) -> None:
        model, job, instance = self.model, self.job, self._instance
        rules, weight, due = instance.rules, job.flight.cost_weight, job.flight.time - instance.origin
        if objective == "landing-time":
            model.charge({self.charged_landing: weight})
        elif objective == "delay":
            model.charge({self.charged_landing: weight * rules.delay_weight}, since=job.estimate)
            if self.at.keys() - {ANY_RUNWAY, *job.reach.runways}:
                price, start = weight * rules.holding_weight, self.at[job.start].arrival
                waits = summed(*self.held.values()) if self.charged_waiting == start else self.charged_holds
                model.charge({self.entry: price}, since=due - sum(visit.hold for visit in job.history))
                model.charge(scaled(waits, price))
        elif objective == "fuel":
            price = weight * instance.problem.fuel_kg_s(job.flight)
            earliest = instance.problem.earliest_landing(job.flight) - instance.origin
            model.charge({self.landing: price}, since=earliest)
            model.charge({self.entry: -price * (1 - rules.entry_fuel_share)}, since=due)
        elif objective == "late-flights":
            if model.upper[self.entry] > job.due + EPSILON:
                late = self._late = model.binary(cost=weight, name=f"late {job.name}")
                model.require_with(
                    {self.entry: 1}, [(late, job.due - model.upper[self.entry])], upper=job.due
                )
                model.urgency[late[0]] = Urgency(self.due, Stage.LATE)
        else:
            early_s, late_s = (
                job.estimate - model.lower[self.landing],
                model.upper[self.landing] - job.estimate,
            )
            early = model.variable(0, max(early_s, 0), name=f"early {job.name}")
            late_by = model.variable(0, max(late_s, 0), name=f"late {job.name}")
            model.charge({early: weight * job.flight.early_cost, late_by: weight * job.flight.late_cost})
            model.require({self.landing: 1, early: 1, late_by: -1}, job.estimate, job.estimate)

    def lands_within(self, runway: str, start: float, end: float) -> list[Condition]:
        """The conditions under which a landing on the runway falls in that interval of its capacity."""
        return [self._lands_from(runway, start), negated(self._lands_from(runway, end))]

    def _lands_from(self, runway: str, time: float) -> Condition:
        model, there = self.model, self.at[runway].there
        earliest, latest = model.lower[self.landing], model.upper[self.landing]
        if earliest == latest or not time - EDGE_S < latest or earliest >= time:
            return earliest >= time - EDGE_S / 2
        if (runway, time) not in self._edges:
            past = self._edges[runway, time] = model.binary(name=f"lands after {self.job.name} {runway}")
            model.urgency[past[0]] = Urgency(self.due, Stage.RUNWAY)
            model.hints[past[0]] = Hint(self.landing, model.zero, time - EDGE_S / 2)
            model.require({self.landing: 1}, time, when=[there, past])
            model.require({self.landing: 1}, upper=time - EDGE_S, when=[there, negated(past)])
        return self._edges[runway, time]

    def _avoid_closures(self) -> None:
        for runway in () if self.job.has_landed else self.job.reach.runways:
            for start, end, least_gap_s, _ in self._instance.gaps.intervals[runway]:
                if least_gap_s == math.inf and self.model.lower[self.landing] < end:
                    after = [self.at[runway].there, self._lands_from(runway, start)]
                    self.model.require({self.landing: 1}, end, when=after)

    def trajectory(self, values: list[float]) -> Trajectory:
        visits: list[Visit] = []
        for fix in self.job.reach.fixes:
            there, arrival, departure, _ = self.at[fix]
            if holds(there, values) and fix not in self._idle_fixes:
                if visits and self._idle_fixes:
                    visits += self._idle_visits(visits[-1], fix, values)
                hold_s = values[departure] - values[arrival]
                visits.append(Visit(fix, values[arrival], hold_s if hold_s > EPSILON else 0.0))
        return tuple(visits)

    def _idle_visits(self, last: Visit, fix: str, values: list[float]) -> Iterator[Visit]:
        """Those between the `last` visit and the fix, at one speed."""
        stretch = self._stretch_to(
            next(a for a in self.job.reach.arcs_to[fix] if holds(self.flies[a], values))
        )
        *miles, all_miles = accumulate(arc.leg.length_nm for arc in stretch)
        seconds = values[self.at[fix].arrival] - last.departure
        for arc, flown in zip(stretch, miles, strict=False):
            yield Visit(arc.end, last.departure + seconds * flown / all_miles)

    def values_for(self, trajectory: Trajectory) -> dict[int, float]:
        """The route, speed levels, holds and times of `trajectory`, and the times that are past."""
        flown = {
            (here.fix, there.fix): there.arrival - here.departure for here, there in pairwise(trajectory)
        }
        visited = {visit.fix: visit for visit in (*self.job.history, *trajectory)}
        truths = [(flies, (arc.start, arc.end) in flown) for arc, flies in self.flies.items()]
        truths += [(passage.there, fix in visited) for fix, passage in self.at.items()]
        truths += [
            (flag, fix in visited and visited[fix].hold > _NOISE_S) for fix, flag in self.holding.items()
        ]
        truths.append((self.ever_holds, any(visit.hold > _NOISE_S for visit in trajectory)))
        truths.append((self._late, (*self.job.history, *trajectory)[0].arrival > self.job.due + _NOISE_S))
        for arc, levels in self._levels.items():
            seconds = flown.get((arc.start, arc.end))
            misses = [max(low - (seconds or 0), (seconds or 0) - high) for low, high in arc.durations]
            nearest = -1 if seconds is None else misses.index(min(misses))
            truths += [(level, index == nearest) for index, level in enumerate(levels)]
        values = {c[0]: float(c[1] == true) for c, true in truths if not isinstance(c, bool)}
        for fix in (visited.keys() & self.at.keys()).difference(self._idle_fixes):
            values |= {
                self.at[fix].arrival: visited[fix].arrival,
                self.at[fix].departure: visited[fix].departure,
            }
        return values

    def _longest_times_to_go(self) -> dict[str, float]:
        job = self.job
        longest: dict[str, float] = {}
        for fix in reversed(job.reach.fixes):
            onward = (arc.longest + longest[arc.end] for arc in job.reach.arcs_from[fix])
            longest[fix] = job.hold(fix)[1] + max(onward, default=0.0)
        return longest

    def _add_history(self) -> dict[str, Condition]:
        """Returns the fix that the flight comes to its start from, if any."""
        model, job = self.model, self.job
        origins: dict[str, Condition] = {}
        for visit, following in pairwise((*job.history, Visit(job.start, job.window[0]))):
            arrival, departure = (model.variable(t, t, name="past") for t in (visit.arrival, visit.departure))
            self.at[visit.fix] = Passage(True, arrival, departure, origins)
            self.holding[visit.fix] = visit.hold > 0
            origins = {visit.fix: True}
            if self._instance.rules.spacing_nm and (arc := job.network.arc.get((visit.fix, following.fix))):
                seconds = min(max(following.arrival - visit.departure, arc.shortest), arc.longest)
                pace = self._past_pace(seconds / arc.leg.length_nm)
                self.pace_from[visit.fix].append(pace)
                self.pace_to[following.fix].append(pace)
        return origins

    def _origins(self, fix: str) -> dict[str, Condition]:
        return {arc.start: self.flies[arc] for arc in self.job.reach.arcs_to[fix]}

    def _add_fix(self, fix: str, origins: Mapping[str, Condition]) -> None:
        model, job = self.model, self.job
        there = self._presence(fix, origins)
        arrival = departure = self.landing
        if fix in self._idle_fixes:
            arrival = departure = self.at[next(iter(origins))].departure
        elif fix not in job.reach.runways and fix != ANY_RUNWAY:
            earliest, latest = job.arrivals[fix]
            earliest = max(earliest, model.lower[self.landing] - self._longest_to_go[fix])
            last_useful = model.upper[self.landing] - job.reach.to_go[fix]
            latest = max(min(latest, last_useful), earliest)
            arrival = departure = model.variable(earliest, latest, name=f"arrival {job.name} {fix}")
            if fix in job.holds:
                least, most = job.holds[fix]
                latest = max(min(latest + most, last_useful), earliest + least)
                departure = model.variable(earliest + least, latest, name=f"departure {job.name} {fix}")
                self._add_hold(fix, there, arrival, departure)
        if fix == job.start:
            model.require({arrival: 1}, job.window[0] - EPSILON, job.window[1] + EPSILON)
        self.at[fix] = Passage(there, arrival, departure, origins)
        for arc in job.reach.arcs_to[fix]:
            if arc.start != ANY_RUNWAY and fix not in self._idle_fixes:
                self._add_flying_time(arc)
        arcs = job.reach.arcs_from[fix]
        self.flies |= zip(arcs, self._choice(len(arcs), there, f"leg {job.name} {fix}"), strict=True)

    def _add_hold(self, fix: str, there: Condition, arrival: int, departure: int) -> None:
        model, rules = self.model, self._instance.rules
        least, most = self.job.holds[fix]
        held = self.held[fix] = {departure: 1.0, arrival: -1.0}
        model.require(held, least, most)
        if least:
            self.holding[fix] = True
        elif rules.min_hold_s or rules.hold_capacity:
            flag = self.holding[fix] = model.binary(name=f"holds {self.job.name} {fix}")
            model.urgency[flag[0]] = Urgency(self.due, Stage.TERMINAL)
            model.hints[flag[0]] = Hint(departure, arrival, _half_a_hold_s(self._instance))
            model.forbid([flag, negated(there)])
            model.require(held, rules.min_hold_s, when=[flag])
            model.require(held, upper=0, when=[negated(flag)])

    def _presence(self, fix: str, origins: Mapping[str, Condition]) -> Condition:
        if fix in self.job.reach.post_dominators:
            return True
        if len(origins) == 1:
            return next(iter(origins.values()))
        there = self._route_binary(f"visits {self.job.name} {fix}")
        self.model.one_of(origins.values(), there)
        return there

    def _choice(self, count: int, needed: Condition, name: str) -> list[Condition]:
        """`count` conditions, of which exactly one is true when `needed` is."""
        if count <= 1:
            return [needed] * count
        if count == 2 and needed is True:
            first = self._route_binary(name)
            return [first, negated(first)]
        options = [self._route_binary(name) for _ in range(count)]
        self.model.one_of(options, needed)
        return options

    def _route_binary(self, name: str) -> Condition:
        binary = self.model.binary(name=name)
        self.model.urgency[binary[0]] = Urgency(self.due, Stage.ROUTE)
        return binary

    def _stretch_to(self, arc: Arc) -> list[Arc]:
        """The arc, and those before it back to a fix that is not idle."""
        stretch = [arc]
        while stretch[0].start in self._idle_fixes:
            stretch[:0] = self.job.reach.arcs_to[stretch[0].start]
        return stretch

    def _add_flying_time(self, arc: Arc) -> None:
        model, flies, stretch = self.model, self.flies[arc], self._stretch_to(arc)
        duration = {self.at[arc.end].arrival: 1.0, self.at[arc.start].departure: -1.0}
        shortest, longest = sum(a.shortest for a in stretch), sum(a.longest for a in stretch)
        model.require(duration, shortest, longest, [flies])
        self.durations[arc] = duration
        miles = sum(a.leg.length_nm for a in stretch)
        pace = Pace(flies, scaled(duration, 1 / miles), shortest / miles, longest / miles)
        self.pace_from[stretch[0].start].append(pace)
        self.pace_to[arc.end].append(pace)
        if len(arc.durations) > 1:
            levels = self._levels[arc] = self._choice(
                len(arc.durations), flies, f"speed {self.job.name} {arc.start}"
            )
            for level, span in zip(levels, arc.durations, strict=True):
                model.require(duration, *span, [level])

    def _span_route_choices(self) -> None:
        """Between two fixes that it must pass, what holds whichever route it takes."""
        reach = self.job.reach
        stops = [*(fix for fix in reach.post_dominators if fix != ANY_RUNWAY), *reach.runways[:1]]
        for start, end in pairwise(dict.fromkeys(stops)):
            if len(reach.arcs_from[start]) == 1:
                continue
            inside = reach.fixes[
                reach.fixes.index(start) : None if end in reach.runways else reach.fixes.index(end)
            ]
            longest = dict.fromkeys((end, *reach.runways), 0.0)
            for fix in reversed(inside):
                longest[fix] = max((a.longest + longest[a.end] for a in reach.arcs_from[fix]), default=0.0)
            flying = summed(
                {self.at[end].arrival: 1.0, self.at[start].arrival: -1.0},
                *(scaled(self.held[fix], -1) for fix in inside if fix in self.held),
            )
            self.model.require(flying, reach.to_go[start] - reach.to_go[end], longest[start])

    def _limit_speed_changes(self) -> None:
        job, rules = self.job, self._instance.rules
        for fix in job.reach.fixes:
            steady = rules.speeds == "per-phase" and fix not in job.network.airspace.initial_approach_fixes
            if not (steady or rules.never_faster):
                continue
            rounding = 1e-5 if fix == job.start else 0.0
            for before, after in product(self._paces_before(fix), self.pace_from[fix]):
                if steady or after.least < before.most:
                    # Per ten miles, so that the solvers' tolerances mean as much here as on a time.
                    change = summed(scaled(after.terms, 10), scaled(before.terms, -10))
                    most = rounding if steady else math.inf
                    self.model.require(change, -rounding, most, [before.flown, after.flown])

    def _paces_before(self, fix: str) -> list[Pace]:
        job = self.job
        if fix != job.start:
            return self.pace_to[fix]
        if job.history and job.history[-1].speed_kt and (job.history[-1].fix, fix) in job.network.arc:
            return [self._past_pace(3600 / job.history[-1].speed_kt)]
        return []

    def _past_pace(self, pace: float) -> Pace:
        return Pace(True, {self.model.variable(pace, pace, name="past"): 1.0}, pace, pace)

    def _add_charges(self) -> None:
        model, job, entry = self.model, self.job, self.at[self.job.start].arrival
        self.charged_landing = model.variable(
            model.lower[self.landing], model.upper[self.landing], name=f"charged landing {job.name}"
        )
        model.require({self.charged_landing: 1, self.landing: -1}, 0)
        latest = model.upper[entry] + sum(job.holds[fix][1] for fix in self.held)
        self.charged_waiting = model.variable(model.lower[entry], latest, name=f"charged waiting {job.name}")
        model.require(summed(self.charged_holds, *(scaled(held, -1) for held in self.held.values())), 0)
        if not self.held or job.held_s:
            return
        # One decision stands for all holds, so that a search need not rule them out fix by fix.
        self.ever_holds = ever = model.binary(name=f"ever holds {job.name}")
        model.urgency[ever[0]] = Urgency(self.due, Stage.HOLD)
        model.hints[ever[0]] = Hint(self.charged_waiting, entry, _half_a_hold_s(self._instance))
        model.require(self.charged_holds, self._instance.rules.min_hold_s, when=[ever])
        for fix, held in self.held.items():
            if fix in self.holding:
                model.forbid([self.holding[fix], negated(ever)])
            model.require(held, upper=0, when=[negated(ever)])


def _half_a_hold_s(instance: Instance) -> float:
    return max(instance.rules.min_hold_s / 2, _NOISE_S)
