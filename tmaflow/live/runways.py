"""The airport's runways as live traffic uses them: final approaches, the direction in use, times to fly."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

import numpy as np

from tmaflow.airspace.geodesy import offsets_nm, turn_deg
from tmaflow.airspace.network import Airspace, Fix, Leg, Runway
from tmaflow.airspace.runway_ends import runway_ends
from tmaflow.errors import InputError, suggest
from tmaflow.evaluation.calibration.model import AirportModel
from tmaflow.features.approach import unimpeded_s
from tmaflow.features.tracks import Floats, Track

_FINAL_NM = 14.0
_FINAL_DEG = 20.0
_PARALLEL_DEG = 25.0
_STAYS_IN_USE_S = 1800.0
_ASSUMED_KT = 220.0


class Final(NamedTuple):
    """An aircraft's place on a runway's approach. `to_go_nm` is below zero past the threshold."""

    runway: str
    to_go_nm: float


class _Polar(NamedTuple):
    bearing: Floats
    distance: Floats


@dataclass(frozen=True)
class Threshold:
    """`queue` is the model's runway that it belongs to. Positions are NM from the airport."""

    queue: str
    east: float
    north: float
    course_deg: float
    length_nm: float


class Runways:
    """The model's runways, and the published ones that it has seen no landing on, with estimated times."""

    def __init__(self, model: AirportModel, ring_nm: float) -> None:
        self.model, self.ring_nm = model, ring_nm
        self._centre = model.airport.latitude, model.airport.longitude
        self._entries, bearings = zip(*model.entry_bearings.items(), strict=True)
        self._bearings = np.array(bearings)
        self.airspace = self._with_every_direction(model.airspace)
        self.courses = {one.name: self._course(one) for one in self.airspace.runways}
        self.thresholds = self._thresholds()
        self.unimpeded_s = {
            (entry, name): self.airspace.unimpeded_s(entry, name)
            for entry in self._entries
            for name in self.courses
        }
        self._airspaces: dict[frozenset[str], Airspace] = {}

    def named(self, spelling: str) -> str:
        name = self.airspace.fix_named(spelling)
        if name is None or name not in self.courses:
            remedy = suggest(spelling, self.courses)
            raise InputError(f"{self.model.airport.icao} has no runway {spelling!r}. {remedy}")
        return name

    def airspace_of(self, names: Collection[str]) -> Airspace:
        """The model's airspace with these runways alone."""
        key, whole = frozenset(names), self.airspace
        if key not in self._airspaces:
            others = self.courses.keys() - key
            self._airspaces[key] = replace(
                whole,
                fixes=tuple(fix for fix in whole.fixes if fix.name not in others),
                legs=tuple(leg for leg in whole.legs if leg.end not in others),
                runways=tuple(one for one in whole.runways if one.name in key),
                parallels=tuple(one for one in whole.parallels if key.issuperset(one.runways)),
            )
        return self._airspaces[key]

    def in_use(self, last_used: Mapping[str, float], now: float) -> tuple[str, ...]:
        """Those of the latest landing's direction that are usual at this hour or were lately used."""
        closed = {one.runway for one in self.model.capacity(now, now + 1) if one.closed and one.start <= now}
        usual = set(self.model.airspace.runway_names) - closed or {self.model.airspace.runway_names[0]}
        if not last_used:
            return tuple(sorted(usual))
        latest = max(last_used, key=last_used.__getitem__)
        recent = {name for name, time in last_used.items() if time > last_used[latest] - _STAYS_IN_USE_S}
        beside = {name for name in usual if self.are_parallel(name, latest)}
        return tuple(sorted(beside | {name for name in recent if not self.are_opposed(name, latest)}))

    def are_opposed(self, one: str, other: str) -> bool:
        return bool(abs(turn_deg(self.courses[one], self.courses[other])) >= 90)

    def are_parallel(self, one: str, other: str) -> bool:
        return bool(abs(turn_deg(self.courses[one], self.courses[other])) < _PARALLEL_DEG)

    def final_of(
        self, east: float, north: float, height_ft: float | None, track: float | None
    ) -> Final | None:
        """The approach that an aircraft is lined up with, and low enough to land from."""
        found = []
        for end in self.thresholds:
            if track is None or abs(turn_deg(end.course_deg, track)) > _FINAL_DEG:
                continue
            sin, cos = math.sin(math.radians(end.course_deg)), math.cos(math.radians(end.course_deg))
            to_go_nm = (end.east - east) * sin + (end.north - north) * cos
            aside_nm, before_nm = abs((end.east - east) * cos - (end.north - north) * sin), max(to_go_nm, 0)
            is_low = height_ft is None or height_ft < 1000 + 400 * before_nm
            if is_low and -end.length_nm < to_go_nm < _FINAL_NM and aside_nm < 0.25 + 0.03 * before_nm:
                found.append((aside_nm, Final(end.queue, to_go_nm)))
        return min(found)[1] if found else None

    def entries_at(self, bearings: Floats) -> list[str]:
        nearest = np.abs(turn_deg(bearings[:, None], self._bearings)).argmin(axis=1)
        return [self._entries[place] for place in nearest]

    def share_left(self, bearings: Floats, distances: Floats, runway: str) -> Floats:
        """Of the unimpeded time from the ring, how much is still to fly from these places inside it."""
        course = self.courses[runway]
        whole_s = _straight_in_s(bearings, np.full(len(bearings), self.ring_nm), course)
        return _straight_in_s(bearings, distances, course) / whole_s

    def offsets(self, latitude: Any, longitude: Any) -> tuple[Any, Any]:
        return offsets_nm(*self._centre, latitude, longitude)

    def _course(self, runway: Runway) -> float:
        return 10.0 * int(runway.name[:2]) if runway.course_deg is None else runway.course_deg

    def _with_every_direction(self, airspace: Airspace) -> Airspace:
        """An added runway's times are straight-in times, scaled as the model's are on average."""
        at_ring = np.full(len(self._bearings), self.ring_nm)
        measured_s = sum(self.model.unimpeded_s.values())
        straight_s = sum(
            _straight_in_s(self._bearings, at_ring, self._course(one)).sum() for one in airspace.runways
        )
        fixes, legs, runways = list(airspace.fixes), list(airspace.legs), list(airspace.runways)
        for end in runway_ends(self.model.airport.icao):
            if end.name not in self.model.queues and end.name[:2] not in airspace.runway_names:
                fixes.append(Fix(end.name, end.latitude, end.longitude))
                runways.append(Runway(end.name, end.course_deg))
                times = _straight_in_s(self._bearings, at_ring, end.course_deg) * measured_s / straight_s
                legs += (
                    Leg(entry, end.name, float(seconds) * _ASSUMED_KT / 3600, (_ASSUMED_KT,))
                    for entry, seconds in zip(self._entries, times, strict=True)
                )
        return replace(airspace, fixes=tuple(fixes), legs=tuple(legs), runways=tuple(runways))

    def _thresholds(self) -> list[Threshold]:
        ends = [
            (self.airspace.fix_named(end.name) or end.name[:2], (end.latitude, end.longitude), end)
            for end in runway_ends(self.model.airport.icao)
        ]
        published = [
            Threshold(queue, *self.offsets(*position), end.course_deg, end.length_nm)
            for queue, position, end in ends
        ]
        return published + [
            Threshold(name, *self.offsets(*self.airspace.fix[name].position), course, 1.5)
            for name, course in self.courses.items()
            if all(end.queue != name for end in published)
        ]


def _straight_in_s(bearings: Floats, distances: Floats, course_deg: float) -> Floats:
    east, north = np.sin(np.radians([course_deg])), np.cos(np.radians([course_deg]))
    return unimpeded_s(cast(Track, _Polar(bearings, distances)), east, north)
