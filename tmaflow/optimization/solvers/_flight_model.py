"""One flight's part of the model: its route, times, speeds, holds and cost."""

from collections.abc import Collection, Mapping
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

from tmaflow.airspace._network import ANY_RUNWAY
from tmaflow.optimization._schedule import Visit
from tmaflow.optimization.solvers._instance import Instance, Way
from tmaflow.optimization.solvers._job import Job
from tmaflow.optimization.solvers._linear import Condition, Hint, LinearModel, Urgency, holds, negated
from tmaflow.optimization.solvers._reach import EPSILON, Arc

_SHORTEST_HOLD_S = 1e-3

Terms = dict[int, float]


class Stage(IntEnum):
    LATE, RUNWAY, GATE, ROUTE, APPROACH, TERMINAL = range(6)


class Passage(NamedTuple):
    """A flight at a fix: whether it is there, its two time variables, and the fixes that it may come from."""

    there: Condition
    arrival: int
    departure: int
    origins: Mapping[str, Condition]


class FlightVariables:
    """A plain problem gets only rows on the difference of two times, which is all that CP-SAT can take.

    Any other also gets a variable for the seconds on each arc, which is zero if the arc is not flown, and for
    each hold. They add up to the time in the air, which makes the linear relaxation much tighter.
    """

    def __init__(
        self,
        model: LinearModel,
        instance: Instance,
        job: Job,
        latest_landing: float,
        idle_fixes: Collection[str],
    ) -> None:
        self.model, self.job, self._instance, self._idle_fixes = model, job, instance, idle_fixes
        self._itemised = not instance.problem.is_plain
        self.due = instance.wanted_landing(job)
        earliest = job.ideal_landing
        self.landing = model.variable(earliest, max(latest_landing, earliest), name=f"landing {job.name}")
        model.require({self.landing: 1}, upper=latest_landing + EPSILON)
        self.flies: dict[Arc, Condition] = {}
        self.at: dict[str, Passage] = {}
        self.seconds: dict[Arc, tuple[int, float]] = {}  # a variable, and the factor on it
        self.held: dict[str, int] = {}
        self.holding: dict[str, Condition] = {}
        self.pace_to: dict[str, Terms] = {}
        self.pace_from: dict[str, Terms] = {}
        self._levels: dict[Arc, list[Condition]] = {}
        self._longest_to_go = self._longest_times_to_go()
        origins = self._add_history()
        for fix in job.reach.fixes:
            self._add_fix(fix, origins if fix == job.start else self._origins(fix))
        self.entry = next(iter(self.at.values())).arrival
        if self._itemised:
            self._add_up_times()
            self._limit_speed_changes()

    @property
    def waiting(self) -> Terms:
        """The entry time plus the holds that are still to be decided."""
        return {self.at[self.job.start].arrival: 1, **dict.fromkeys(self.held.values(), 1)}

    def add_cost(self, objective: str) -> None:
        model, job, rules = self.model, self.job, self._instance.rules
        if objective == "landing-time":
            model.cost[self.landing] += 1
        elif objective == "delay":
            model.cost[self.landing] += rules.delay_weight
            model.offset -= rules.delay_weight * job.estimate
            if self.at.keys() - {ANY_RUNWAY, *job.reach.runways}:
                for variable in (self.entry, *self.held.values()):
                    model.cost[variable] += rules.holding_weight
                past_s = sum(visit.hold for visit in job.history) - (job.flight.time - self._instance.origin)
                model.offset += rules.holding_weight * past_s
        elif objective == "late-flights":
            if model.upper[self.entry] > job.due + EPSILON:
                late = model.binary(cost=1, name=f"late {job.name}")
                model.require_with(
                    {self.entry: 1}, [(late, job.due - model.upper[self.entry])], upper=job.due
                )
                model.urgency[late[0]] = Urgency(self.due, Stage.LATE)
        else:
            early_s, late_s = (
                job.estimate - model.lower[self.landing],
                model.upper[self.landing] - job.estimate,
            )
            early = model.variable(0, max(early_s, 0), cost=job.flight.early_cost, name=f"early {job.name}")
            late_by = model.variable(0, max(late_s, 0), cost=job.flight.late_cost, name=f"late {job.name}")
            model.require({self.landing: 1, early: 1, late_by: -1}, job.estimate, job.estimate)

    def way(self, values: list[float]) -> Way:
        visits = []
        for fix in self.job.reach.fixes:
            there, arrival, departure, _ = self.at[fix]
            if holds(there, values):
                hold_s = values[departure] - values[arrival]
                visits.append(Visit(fix, values[arrival], hold_s if hold_s > EPSILON else 0.0))
        return tuple(visits)

    def values_for(self, way: Way) -> dict[int, float]:
        """The route, speed levels, holds and times of `way`, and the times that are past."""
        flown = {(here.fix, there.fix): there.arrival - here.departure for here, there in pairwise(way)}
        visited = {visit.fix: visit for visit in (*self.job.history, *way)}
        truths = [(flies, (arc.start, arc.end) in flown) for arc, flies in self.flies.items()]
        truths += [(passage.there, fix in visited) for fix, passage in self.at.items()]
        truths += [(flag, fix in visited and visited[fix].hold > 0) for fix, flag in self.holding.items()]
        for arc, levels in self._levels.items():
            seconds = flown.get((arc.start, arc.end))
            misses = [max(low - (seconds or 0), (seconds or 0) - high) for low, high in arc.durations]
            nearest = -1 if seconds is None else misses.index(min(misses))
            truths += [(level, index == nearest) for index, level in enumerate(levels)]
        values = {c[0]: float(c[1] == true) for c, true in truths if not isinstance(c, bool)}
        for fix in visited.keys() & self.at.keys():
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
                pace = {model.variable(seconds, seconds, name="past"): 1 / arc.leg.length_nm}
                self.pace_from[visit.fix] = self.pace_to[following.fix] = pace
        return origins

    def _origins(self, fix: str) -> dict[str, Condition]:
        return {arc.start: self.flies[arc] for arc in self.job.reach.arcs_to[fix]}

    def _add_fix(self, fix: str, origins: Mapping[str, Condition]) -> None:
        model, job = self.model, self.job
        there = self._presence(fix, origins)
        arrival = departure = self.landing
        if fix not in job.reach.runways and fix != ANY_RUNWAY:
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
            if arc.start != ANY_RUNWAY:
                self._add_flying_time(arc)
        arcs = job.reach.arcs_from[fix]
        self.flies |= zip(arcs, self._choice(len(arcs), there, f"leg {job.name} {fix}"), strict=True)

    def _add_hold(self, fix: str, there: Condition, arrival: int, departure: int) -> None:
        model, rules = self.model, self._instance.rules
        least, most = self.job.holds[fix]
        if not self._itemised:
            model.require({departure: 1, arrival: -1}, least, most)
            return
        held = self.held[fix] = model.variable(least, most, name=f"hold {self.job.name} {fix}")
        model.require({departure: 1, arrival: -1, held: -1}, 0, 0, [there])
        if least:
            self.holding[fix] = True
        elif rules.min_hold_s or rules.hold_capacity:
            flag = self.holding[fix] = model.binary(name=f"holds {self.job.name} {fix}")
            model.urgency[flag[0]] = Urgency(self.due, Stage.TERMINAL)
            model.hints[flag[0]] = Hint(departure, arrival, max(rules.min_hold_s / 2, _SHORTEST_HOLD_S))
            model.require({held: 1}, rules.min_hold_s, when=[there, flag])
            model.require({held: 1}, upper=0, when=[there, negated(flag)])

    def _presence(self, fix: str, origins: Mapping[str, Condition]) -> Condition:
        if fix in self.job.reach.certain:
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

    def _add_flying_time(self, arc: Arc) -> None:
        model, flies = self.model, self.flies[arc]
        duration = {self.at[arc.end].arrival: 1.0, self.at[arc.start].departure: -1.0}
        if self._itemised:
            seconds, share = self.seconds[arc] = self._seconds_on(arc)
            model.require(duration | {seconds: -share}, 0, 0, [flies])
            self.pace_from.setdefault(arc.start, {})[seconds] = share / arc.leg.length_nm
            self.pace_to.setdefault(arc.end, {})[seconds] = share / arc.leg.length_nm
        else:
            model.require(duration, arc.shortest, arc.longest, [flies])
        if len(arc.durations) > 1:
            levels = self._levels[arc] = self._choice(
                len(arc.durations), flies, f"speed {self.job.name} {arc.start}"
            )
            for level, span in zip(levels, arc.durations, strict=True):
                model.require(duration, *span, [level])

    def _seconds_on(self, arc: Arc) -> tuple[int, float]:
        model, flies = self.model, self.flies[arc]
        if arc.start in self._idle_fixes:
            (before,) = self.job.reach.arcs_to[arc.start]
            seconds, share = self.seconds[before]
            return seconds, share * arc.leg.length_nm / before.leg.length_nm
        least = arc.shortest if flies is True else 0
        seconds = model.variable(least, arc.longest, name=f"time {self.job.name} {arc.start}")
        model.require_with({seconds: 1}, [(flies, -arc.shortest)], lower=0)
        model.require_with({seconds: 1}, [(flies, -arc.longest)], upper=0)
        return seconds, 1.0

    def _add_up_times(self) -> None:
        """Between two fixes that it must pass, whichever route it takes."""
        reach = self.job.reach
        stops = [*(fix for fix in reach.certain if fix != ANY_RUNWAY), *reach.runways[:1]]
        for start, end in pairwise(dict.fromkeys(stops)):
            inside = reach.fixes[
                reach.fixes.index(start) : None if end in reach.runways else reach.fixes.index(end)
            ]
            parts = [self.seconds[arc] for fix in inside for arc in reach.arcs_from[fix]]
            if len(parts) > 1:
                parts += [(self.held[fix], 1.0) for fix in inside if fix in self.held]
                total = {self.at[end].arrival: 1.0, self.at[start].arrival: -1.0}
                for variable, share in parts:
                    total[variable] = total.get(variable, 0.0) - share
                self.model.require(total, 0, 0)

    def _limit_speed_changes(self) -> None:
        """Paces are zero at a fix that is not visited, so these rows need no conditions."""
        job, rules = self.job, self._instance.rules
        for fix in job.reach.fixes:
            steady = rules.speeds == "per-phase" and fix not in job.network.airspace.initial_approach_fixes
            if not (steady or rules.never_faster) or not job.reach.arcs_from[fix] or fix == ANY_RUNWAY:
                continue
            if fix in self._idle_fixes:
                continue
            # Per ten miles, so that the solvers' tolerances mean as much here as on a time.
            change = {variable: 10 * weight for variable, weight in self.pace_from[fix].items()}
            least = 0.0
            if fix != job.start:
                change |= {variable: -10 * weight for variable, weight in self.pace_to[fix].items()}
            elif job.history and job.history[-1].speed_kt and (job.history[-1].fix, fix) in job.network.arc:
                least = 36_000 / job.history[-1].speed_kt
            else:
                continue
            rounding = 1e-5 if least else 0.0
            self.model.require(change, least - rounding, least + rounding if steady else float("inf"))
