"""The flights placed so far, and the ways that they leave open for one more.

The times at which a flight can be at a fix are a few spans. They are carried along the legs and cut by the
traffic at each fix, which is Dijkstra's search on an acyclic network with a span for each label.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import accumulate, pairwise
from math import inf
from operator import itemgetter
from typing import Any

from tmaflow.airspace.network import ANY_RUNWAY
from tmaflow.optimization.capacity import EDGE_S
from tmaflow.optimization.schedule import Visit
from tmaflow.optimization.separation import Interval, Landing
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.job import Job
from tmaflow.optimization.solvers.core.reach import EPSILON, Arc, Reach, Span, merged

# Spans that touch within EPSILON count as meeting, and that can add up along a route.
_SLOP = 50 * EPSILON
ON_TIME_S = 2 * _SLOP
"""Two of the table's times that are this close are the same."""

_Times = list[tuple[float, str]]
_Users = list[tuple[float, float, str]]
_Piece = tuple[float, float, str, Span, Span]
"""Arrivals from .. to, off this fix, left within this span, in this span of seconds."""
_Stay = tuple[float, float, float, float, float]
"""Arrivals from .. to, that then hold from .. to this many seconds, and leave by this time."""


class SafeIntervals:
    """When one flight can land on each runway, and how."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self.stays: dict[str, list[_Stay]] = {}
        self.pieces: dict[str, list[_Piece]] = {}
        self.landings: dict[str, list[Span]] = {}

    def earliest(self, runway: str, not_before: float = -inf) -> float:
        spans = self.landings.get(runway, ())
        return next((max(low, not_before) for low, high in spans if high >= not_before - EPSILON), inf)

    def first(self) -> Trajectory | None:
        """The way with the earliest landing."""
        runway = min(self.landings, key=self.earliest, default=None)
        return None if runway is None else self.trajectory(runway, self.earliest(runway))

    def trajectory(self, runway: str, landing: float, *, late: bool = False) -> Trajectory:
        """The way to that landing which passes each fix earliest, and so hinders others least, or latest."""
        visits = [Visit(runway, landing)]
        fix, time, soonest = runway, landing, self._job.reach.soonest
        while fix != self._job.start:
            fits = (piece for piece in self.pieces[fix] if piece[0] - _SLOP <= time <= piece[1] + _SLOP)
            if late:
                ways = [(min(leaves[1], time - takes[0]), start) for _, _, start, leaves, takes in fits]
                departure, fix = max(ways, key=lambda way: way[0] - soonest[way[1]])
            else:
                _, _, fix, leaves, takes = next(fits)
                departure = max(leaves[0], time - takes[1])
            time = self._arrival(fix, departure, late) if fix in self._job.holds else departure
            visits.append(Visit(fix, time, max(departure - time, 0.0)))
        return tuple(reversed(visits))

    def _arrival(self, fix: str, departure: float, late: bool) -> float:
        spans = [
            (max(low, departure - most), min(high, departure - least))
            for low, high, least, most, leave_by in self.stays[fix]
            if low + least - _SLOP <= departure <= min(high + most, leave_by) + _SLOP
        ]
        return max(span[1] for span in spans) if late else min(spans)[0]


class ReservationTable:
    """With `reserve_entries`, a flight that must enter on time keeps others off its entry from the start."""

    def __init__(self, instance: Instance, *, reserve_entries: bool = True) -> None:
        self.instance = instance
        self.plan: Trajectories = {}
        self._arrivals: dict[str, _Times] = defaultdict(list)
        self._departures: dict[str, _Times] = defaultdict(list)
        self._users: dict[tuple[str, str], _Users] = defaultdict(list)
        self._holders: dict[str, _Users] = defaultdict(list)
        self._reserved = set()
        gaps = instance.gaps
        self._open = {runway: _open_spans(intervals) for runway, intervals in gaps.intervals.items()}
        self._regulated = {
            runway for runway in self._open if gaps.intervals[runway] or gaps.parallels[runway]
        }
        for job in instance.jobs.values():
            if job.under_way or (reserve_entries and job.starts_on_time and job.start != ANY_RUNWAY):
                self._reserved.add(job.name)
                self._reserve(job)
        self._disorderly = {
            ends
            for ends, users in self._users.items()
            if any(one[1] > other[1] for one, other in pairwise(users))
        } | {ends for ends in instance.network.arc if instance.gaps.narrowest[ends[1]] < 0}
        self._sequence = defaultdict(list)
        for leader, follower in instance.sequence:
            self._sequence[leader].append((follower, False))
            self._sequence[follower].append((leader, True))

    def add(self, name: str, trajectory: Trajectory) -> None:
        self.plan[name] = trajectory
        for records, record in self._records(name, trajectory):
            insort(records, record)

    def remove(self, name: str) -> Trajectory | None:
        trajectory = self.plan.pop(name, None)
        for records, record in self._records(name, trajectory) if trajectory else ():
            del records[bisect_left(records, record)]
        return trajectory

    def place(self, job: Job, *, reach: Reach | None = None, not_before: float = -inf) -> bool:
        """Give the flight its earliest landing, if it has any."""
        trajectory = self.safe_intervals(job, reach=reach, not_before=not_before).first()
        if trajectory:
            self.add(job.name, trajectory)
        return trajectory is not None

    def replace(self, names: list[str], plan: Mapping[str, Trajectory]) -> None:
        """Make the flights in `names` fly `plan`, and unplace those that have none."""
        for name in names:
            self.remove(name)
            if name in plan:
                self.add(name, plan[name])

    def safe_intervals(
        self, job: Job, *, not_before: float = -inf, by: float = inf, reach: Reach | None = None
    ) -> SafeIntervals:
        """What an unplaced flight can do within `reach`, landing from `not_before` to `by`."""
        reach, by = reach or job.reach, min(by, job.landings[1])
        leaves_from = _useful_departures(job, reach, max(not_before, job.landings[0]))
        safe_intervals = SafeIntervals(job)
        departures: dict[str, list[Span]] = {}
        for fix in reach.fixes:
            if fix == job.start:
                spans = [job.window]
            else:
                pieces: list[_Piece] = []
                for arc in reach.arcs_to[fix]:
                    for span in departures.get(arc.start, ()):
                        self._fly(job, arc, span, pieces)
                if not pieces:
                    continue
                safe_intervals.pieces[fix] = pieces
                spans = [pieces[0][:2]] if len(pieces) == 1 else merged(piece[:2] for piece in pieces)
            latest = by - reach.to_go[fix]
            if fix in leaves_from:
                spans = _within(spans, leaves_from[fix] - job.hold(fix)[1], latest)
            if fix in self._regulated and not job.has_landed:
                spans = self._clear_runway(job, fix, _within(spans, -inf, latest))
            elif fix != ANY_RUNWAY and fix not in self.instance.gaps.stacks:
                spans = self._clear(job, fix, False, spans, latest)
            if fix in job.holds:
                stays = safe_intervals.stays[fix] = self._stays(job, fix, spans)
                spans = merged((a + least, min(b + most, leave_by)) for a, b, least, most, leave_by in stays)
                spans = self._clear(job, fix, True, _within(spans, leaves_from.get(fix, -inf), inf), latest)
            departures[fix] = spans
        for runway in reach.runways:
            if landings := self._in_sequence(job, runway, departures.get(runway, [])):
                safe_intervals.landings[runway] = landings
        return safe_intervals

    def _reserve(self, job: Job) -> None:
        for visit in job.history:
            insort(self._departures[visit.fix], (visit.departure, job.name))
            if visit.hold:
                insort(self._holders[visit.fix], (visit.departure, visit.arrival, job.name))
        flown = (*job.history, Visit(job.start, job.window[0]))
        for visit in flown:
            insort(self._arrivals[visit.fix], (visit.arrival, job.name))
        for here, there in pairwise(flown):
            insort(self._users[here.fix, there.fix], (here.departure, there.arrival, job.name))

    def _records(self, name: str, trajectory: Trajectory) -> Iterator[tuple[list[Any], tuple[Any, ...]]]:
        """Each list that holds a record of `trajectory`, with that record."""
        holds = self.instance.network.hold_s
        for visit in trajectory[1:] if name in self._reserved else trajectory:
            yield self._arrivals[visit.fix], (visit.arrival, name)
        for here, there in pairwise(trajectory):
            yield self._users[here.fix, there.fix], (here.departure, there.arrival, name)
            if here.fix in holds:
                yield self._departures[here.fix], (here.departure, name)
            if here.hold > _SLOP:
                yield self._holders[here.fix], (here.departure, here.arrival, name)

    def _fly(self, job: Job, arc: Arc, departures: Span, pieces: list[_Piece]) -> None:
        """Add the arrivals that follow from `departures`, for each place in the leg's order."""
        users = self._users[arc.start, arc.end]
        low, high = departures
        place = bisect_left(users, (low - EPSILON,))
        while True:
            last = place == len(users) or users[place][0] > high + EPSILON
            until = high if last else users[place][0]
            if (arc.start, arc.end) in self._disorderly:
                after, before = self._between(job, arc.end, users[:place], users[place:])
            else:
                after = users[place - 1][1] if place else -inf
                before = users[place][1] if place < len(users) else inf
            for shortest, longest in arc.durations:
                first, final = max(low + shortest, after), min(until + longest, before)
                if first <= final + EPSILON:
                    pieces.append((first, final, arc.start, (low, until), (shortest, longest)))
            if last:
                return
            low, place = until, place + 1

    def _between(self, job: Job, fix: str, leaders: _Users, followers: _Users) -> Span:
        gaps = self.instance.gaps
        return (
            max((arrival + gaps(fix, name, job.name) for _, arrival, name in leaders), default=-inf),
            min((arrival - gaps(fix, job.name, name) for _, arrival, name in followers), default=inf),
        )

    def _clear(self, job: Job, fix: str, leaving: bool, spans: list[Span], latest: float) -> list[Span]:
        """What is left of `spans`, up to `latest`, once every other flight at the fix has its gap."""
        if not spans or spans[0][0] > latest + EPSILON:
            return []
        instance = self.instance
        times = (self._departures if leaving else self._arrivals)[fix]
        widest = instance.gaps.widest[fix]
        first, last = spans[0][0] - widest, min(spans[-1][1], latest) + widest
        near = times[bisect_left(times, (first,)) : bisect_left(times, (last,))]
        if widest == instance.gaps.narrowest[fix] and fix != job.start:
            taken = [(time - widest, time + widest) for time, _ in near]
        else:
            others = [(time, instance.jobs[name]) for time, name in near if name != job.name]
            taken = sorted(
                (time - instance.gap(fix, job, other, leaving), time + instance.gap(fix, other, job, leaving))
                for time, other in others
            )
        return _without(spans, taken, latest)

    def _clear_runway(self, job: Job, runway: str, spans: list[Span]) -> list[Span]:
        """The same on a runway with a capacity or a parallel. Within one open span, no gap changes."""
        gaps, opens, left = self.instance.gaps, self._open[runway], []
        near = [there for there in (runway, *gaps.parallels[runway]) if self._arrivals[there]]
        clear = (
            max((self._arrivals[r][-1][0] + gaps.widest[r] for r in near), default=-inf) + gaps.widest[runway]
        )
        for low, high in spans:
            for start, end in opens[bisect_left(opens, low - EPSILON, key=itemgetter(1)) :]:
                if start > high + EPSILON:
                    break
                inside = (max(low, start), max(min(high, end), low, start))
                left += [inside] if inside[0] > clear else self._between_landings(job, runway, near, inside)
        return left

    def _between_landings(self, job: Job, runway: str, near: list[str], span: Span) -> list[Span]:
        gaps, own, taken = self.instance.gaps, Landing(job.name, runway, span[0]), []
        for there in near:
            times, widest = self._arrivals[there], max(gaps.widest[runway], gaps.widest[there])
            first, last = bisect_left(times, (span[0] - widest,)), bisect_left(times, (span[1] + widest,))
            for other in (Landing(name, there, time) for time, name in times[first:last] if name != job.name):
                if (behind_s := gaps.between_landings(other, own)) is None or other.time + behind_s <= span[
                    0
                ]:
                    continue
                taken.append((other.time - (gaps.between_landings(own, other) or 0.0), other.time + behind_s))
        return _without([span], sorted(taken), inf)

    def _stays(self, job: Job, fix: str, arrivals: list[Span]) -> list[_Stay]:
        """How a flight that reaches a hold within `arrivals` can go on."""
        rules, (held_s, most) = self.instance.rules, job.holds[fix]
        if not (rules.min_hold_s or rules.hold_capacity):
            return [(low, high, held_s, most, inf) for low, high in arrivals]
        stays = [] if held_s else [(low, high, 0.0, 0.0, inf) for low, high in arrivals]
        least, room = max(held_s, rules.min_hold_s), [(-inf, inf)]
        if rules.hold_capacity and arrivals:
            holders = self._holders[fix][bisect_left(self._holders[fix], (arrivals[0][0],)) :]
            room = _without(room, _full_spans(holders, rules.hold_capacity), inf)
        for start, end in room if least <= most else ():
            stays += [(low, high, least, most, end) for low, high in _within(arrivals, start, end - least)]
        return stays

    def _in_sequence(self, job: Job, runway: str, spans: list[Span]) -> list[Span]:
        for name, leads in self._sequence.get(job.name, ()):
            trajectory = self.plan.get(name)
            if trajectory and trajectory[-1].fix == runway:
                spans = _without(
                    spans, [(-inf, trajectory[-1].arrival) if leads else (trajectory[-1].arrival, inf)], inf
                )
        return spans


def _useful_departures(job: Job, reach: Reach, not_before: float) -> dict[str, float]:
    """When the flight can leave each fix and still land as late as that. It spares a look at a long queue."""
    times = dict.fromkeys(reach.runways, not_before) if not_before > -inf else {}
    for arc in reversed(reach.arcs) if times else ():
        time = times[arc.end] - job.hold(arc.end)[1] - arc.longest
        times[arc.start] = min(time, times.get(arc.start, inf))
    return times


def _open_spans(intervals: list[Interval]) -> list[Span]:
    """When a runway can be used, cut wherever its capacity changes."""
    edges = sorted({-inf, inf, *(edge for interval in intervals for edge in interval[:2])})
    closed = [interval for interval in intervals if interval.least_gap_s == inf]
    spans = [(start, end - EDGE_S) for start, end in pairwise(edges)]
    return [(start, end) for start, end in spans if start <= end and not any(c.holds(start) for c in closed)]


def _full_spans(holders: _Users, capacity: int) -> list[Span]:
    """When at least `capacity` flights hold."""
    changes = sorted(change for leaves, comes, _ in holders for change in ((comes, 1), (leaves, -1)))
    counts = accumulate(change for _, change in changes)
    return [
        (a[0], b[0]) for (a, b), count in zip(pairwise(changes), counts, strict=False) if count >= capacity
    ]


def _within(spans: list[Span], start: float, end: float) -> list[Span]:
    cut = ((max(low, start), min(high, end)) for low, high in spans)
    return [(low, max(low, high)) for low, high in cut if low <= high + EPSILON]


def _without(spans: list[Span], taken: list[Span], latest: float) -> list[Span]:
    """`spans` up to `latest`, less the insides of `taken`. Both lists are in order."""
    left = []
    for low, high in spans:
        high = min(high, latest)
        for start, end in taken:
            if start >= high - EPSILON:
                break
            if end > low + EPSILON and end > start:
                if start >= low - EPSILON:
                    left.append((low, max(start, low)))
                low = end
        if low <= high + EPSILON:
            left.append((low, max(high, low)))
    return left
