"""Separation in the plane on a tree of routes: Lemma 1 of the CTA paper, and its assumptions."""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

from tmaflow.airspace.geodesy import offsets_nm
from tmaflow.optimization.problem import Problem

_Ends = tuple[str, str]


class Ray(NamedTuple):
    """A leg seen from one of its ends. `pace` is in seconds for each NM."""

    bearing_deg: float
    length_nm: float
    pace: float


def horizontal_gap_s(leader: Ray, follower: Ray, distance_nm: float, *, leader_leaves: bool) -> float:
    """The gap at the fix that keeps the follower, inbound on its ray, `distance_nm` from the leader on its.

    With the leader a NM and the follower b NM from the fix, the gap is b x pace +- a x pace, and the pairs
    (a, b) that are too close fill an ellipse. The widest gap among them is at the ellipse's tangent, which is
    the lemma's formula, or else on an edge of the box that the legs' lengths set. H2 lets the paper ignore
    the far edges; with them, the gap is exact for legs of any length.
    """
    angle = math.radians(leader.bearing_deg - follower.bearing_deg)
    cos, sin = math.cos(angle), abs(math.sin(angle))
    p, q = leader.pace if leader_leaves else -leader.pace, follower.pace
    points = [
        (a, b) for a in (0.0, leader.length_nm) for b in _chord(a, cos, distance_nm, follower.length_nm)
    ]
    points += [
        (a, b) for b in (0.0, follower.length_nm) for a in _chord(b, cos, distance_nm, leader.length_nm)
    ]
    if sin > 1e-6:
        scale = distance_nm / (sin * math.sqrt(p * p + q * q + 2 * p * q * cos))
        a, b = scale * (p + q * cos), scale * (q + p * cos)
        if 0 <= a <= leader.length_nm and 0 <= b <= follower.length_nm:
            points.append((a, b))
    return max(p * a + q * b for a, b in points)


def _chord(along_nm: float, cos: float, distance_nm: float, length_nm: float) -> list[float]:
    """The ends of the part of one leg that lies within `distance_nm` of a point on the other."""
    squared = distance_nm**2 - along_nm**2 * (1 - cos * cos)
    if squared < 0:
        return []
    low, high = (along_nm * cos + sign * math.sqrt(squared) for sign in (-1, 1))
    return [max(low, 0.0), min(high, length_nm)] if high >= 0 and low <= length_nm else []


def broken_assumptions(problem: Problem) -> list[str]:
    """Warnings for the places where the flights' routes break H1 or H2."""
    airspace, least_nm = problem.airspace, problem.rules.horizontal_nm
    if not least_nm:
        return []
    routes = {airspace.nominal_route(f.entry, f.runway) for f in problem.flights if f.entry}
    legs = sorted({ends for route in routes for ends in pairwise(route)})
    if not legs:
        return []
    centre = airspace.fix[legs[0][1]].position
    at = {fix: complex(*offsets_nm(*centre, *airspace.fix[fix].position)) for ends in legs for fix in ends}
    return list(_warnings(legs, at, least_nm))


def _warnings(legs: Iterable[_Ends], at: dict[str, complex], least_nm: float) -> Iterator[str]:
    for one, other in combinations(legs, 2):
        shared = set(one) & set(other)
        ends = [(fix, leg) for own, leg in ((one, other), (other, one)) for fix in own if fix not in shared]
        apart_nm = min(_to_segment(at[fix], at[leg[0]], at[leg[1]]) for fix, leg in ends)
        if not shared and _cross(*(at[fix] for fix in (*one, *other))):
            apart_nm = 0.0
        if apart_nm < least_nm:
            pair = f"{'-'.join(one)} and {'-'.join(other)}"
            if shared:
                yield f"H2: {pair} are {apart_nm:.1f} NM apart at a far end, under {least_nm:g} NM."
            else:
                yield f"H1: {pair} come within {apart_nm:.1f} NM, so flights on them may conflict."


def _to_segment(point: complex, start: complex, end: complex) -> float:
    along = ((point - start) / (end - start)).real if end != start else 0.0
    return abs(point - start - min(max(along, 0.0), 1.0) * (end - start))


def _cross(a: complex, b: complex, c: complex, d: complex) -> bool:
    def side(start: complex, end: complex, point: complex) -> float:
        return ((point - start) * (end - start).conjugate()).imag

    return side(a, b, c) * side(a, b, d) < 0 and side(c, d, a) * side(c, d, b) < 0
