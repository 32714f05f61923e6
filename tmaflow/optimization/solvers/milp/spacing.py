"""The gaps that depend on what is chosen, as rows: for the mixed-integer model and the timing LP alike."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from tmaflow.optimization.solvers.core.instance import Instance
from tmaflow.optimization.solvers.core.linear import Condition, Terms, scaled, summed
from tmaflow.optimization.solvers.milp.flight_model import FlightVariables


class Need(NamedTuple):
    """The sum of `terms` is at least `seconds`, whenever all of `when` are true."""

    terms: Terms
    seconds: float
    when: list[Condition]


def further_needs(
    instance: Instance, fix: str, leader: FlightVariables, follower: FlightVariables, leaving: bool
) -> Iterator[Need]:
    """What the pair needs at the fix beyond `Instance.gap`, if both are there and in this order."""
    gaps = instance.gaps
    by_distance = gaps.spacing_nm(fix) and not instance.rules.rigid and (leaving or fix not in gaps.stacks)
    if not (by_distance or gaps.intervals.get(fix)) or instance.exempt(
        fix, leader.job, follower.job, leaving
    ):
        return
    ahead, behind = leader.at[fix], follower.at[fix]
    names = leader.job.name, follower.job.name
    apart = {behind.time(leaving): 1.0, ahead.time(leaving): -1.0}
    if by_distance:
        # The distance at the leader's pace from the fix, and at the follower's pace to it.
        margin_s = instance.problem.margins.get((fix, *names), 0.0)
        for pace in (*leader.pace_from[fix], *follower.pace_to[fix]):
            yield Need(summed(apart, scaled(pace.terms, -gaps.spacing_nm(fix))), margin_s, [pace.flown])
        return
    least_s = gaps(fix, *names)
    earliest, latest = follower.model.lower[follower.landing], follower.model.upper[follower.landing]
    intervals = [i for i in gaps.intervals[fix] if i.start - 1 < latest and earliest < i.end]
    edges = sorted({-math.inf, math.inf, *(time for i in intervals if i.factor != 1 for time in i[:2])})
    for start, end in pairwise(edges):
        if (gap_s := gaps.on_runway(fix, *names, gaps.factor(fix, max(start, earliest)), 0.0)) > least_s:
            yield Need(apart, gap_s, follower.lands_within(fix, start, end))
    for start, end, least_gap_s, _ in intervals:
        if least_s < (gap_s := gaps.on_runway(fix, *names, 0.0, least_gap_s)) < math.inf:
            inside = [*leader.lands_within(fix, start, end), *follower.lands_within(fix, start, end)]
            yield Need(apart, gap_s, inside)
