"""A route network that grows one route at a time, reusing the fixes that a new route passes."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from shapely import LineString

from tmaflow.pipelines.learning.plane import Points, evenly, miles_along

_PASSES_NM = 1.8
_SAME_WAY_DEG = 50.0
_STRAIGHT_NM = 1.2
_SHORTEST_LEG_NM = 2.5
_BEND_NM = 25.0
_POINTS_PER_NM = 2


@dataclass
class Graph:
    """Fixes are numbered. `legs` says of each leg whether it is nominal."""

    places: list[complex] = field(default_factory=list)
    headings: list[complex | None] = field(default_factory=list)
    legs: dict[tuple[int, int], bool] = field(default_factory=dict)

    def add_fix(self, place: complex, heading: complex | None = None) -> int:
        """Later routes that pass it on `heading` will use it. One without a heading is only ever an end."""
        self.places.append(place)
        self.headings.append(heading)
        return len(self.places) - 1

    def with_route(self, line: Points, start: int, end: int, *, nominal: bool) -> "Graph":
        """A copy that also has a route along `line`, from the fix `start` to the fix `end`."""
        grown = Graph([*self.places], [*self.headings], {**self.legs})
        # Flights cross the ring over a wide front: bend the line to the entry gently, not along the ring.
        line = line + (self.places[start] - line[0]) * np.clip(1 - miles_along(line) / _BEND_NM, 0, 1)
        line[-1] = self.places[end]
        line = evenly(line, round(_POINTS_PER_NM * miles_along(line)[-1]) + 2)
        route = [start]
        for (first, _), (last, fix) in pairwise(
            [(0, start), *self._passed(line, start, end), (len(line) - 1, end)]
        ):
            route += [grown.add_fix(*turn) for turn in _turns(line[first : last + 1])]
            route.append(fix)
        for leg in pairwise(route):
            # Nominal routes form a tree: once this one meets another, that one leads on.
            nominal = nominal and not any(start == leg[0] and flag for (start, _), flag in self.legs.items())
            grown.legs[leg] = grown.legs.get(leg, False) or nominal
        return grown

    def segments(self, legs: list[tuple[int, int]] | None = None) -> tuple[Points, Points]:
        ends = np.array(self.places)[np.array(list(self.legs) if legs is None else legs)]
        return ends[:, 0], ends[:, 1]

    def _passed(self, line: Points, start: int, end: int) -> list[tuple[int, int]]:
        """The fixes that `line` passes and where along it, leaving out any that would close a cycle."""
        found = []
        headings = _headings(line)
        for fix, (place, heading) in enumerate(zip(self.places, self.headings, strict=True)):
            if heading is not None:
                same_way = np.abs(np.angle(headings / heading, deg=True)) <= _SAME_WAY_DEG
                off_nm = np.where(same_way, np.abs(line - place), np.inf)
                if off_nm.min() <= _PASSES_NM:
                    found.append((int(off_nm.argmin()), fix))
        passed = [(0, start)]
        for index, fix in sorted(found):
            behind = {earlier for _, earlier in passed}
            joined = (passed[-1][1], fix) in self.legs
            too_close = index - passed[-1][0] < _SHORTEST_LEG_NM * _POINTS_PER_NM and not joined
            if not too_close and behind.isdisjoint(self._onward(fix)) and fix not in self._onward(end):
                passed.append((index, fix))
        return passed[1:]

    def _onward(self, fix: int) -> set[int]:
        reached = {fix}
        while more := {end for start, end in self.legs if start in reached} - reached:
            reached |= more
        return reached


def _headings(line: Points) -> Points:
    """Where the line goes next from each point, so that routes which meet at a corner agree there."""
    ahead = np.minimum(np.arange(len(line)) + round(_SHORTEST_LEG_NM * _POINTS_PER_NM), len(line) - 1)
    return line[ahead] - line[np.minimum(np.arange(len(line)), len(line) - 2)]


def _turns(line: Points) -> list[tuple[complex, complex]]:
    """The places and headings of the corners that keep a simpler line close to this one."""
    if len(line) < 3:
        return []
    corners = LineString(np.column_stack([line.real, line.imag])).simplify(
        _STRAIGHT_NM, preserve_topology=False
    )
    headings, turns, last = _headings(line), [], line[0]
    for corner in (complex(*point) for point in corners.coords[1:-1]):
        if min(abs(corner - last), abs(corner - line[-1])) >= _SHORTEST_LEG_NM:
            turns.append((corner, complex(headings[np.abs(line - corner).argmin()])))
            last = corner
    return turns
