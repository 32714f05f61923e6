"""Keeping a learned network's alternatives from beating its nominal routes.

Controllers give a short cut to a few flights, when they can. A planner would give it to all, and so report
time saved that is not to be had. The nominal routes are already timed on the fastest flights.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from tmaflow.airspace.network import Airspace, Leg
from tmaflow.pipelines.learning.timing import SPEED_STEP_KT, leg_of

_MOST_SLOWING = 0.25  # of its time, to keep a runway that no other way leads to


def without_short_cuts(airspace: Airspace) -> Airspace:
    """Lower each one's top speeds until it gains nothing. One that gains even at its slowest is removed."""
    while found := _last_short_cut(airspace):
        legs, gain_s = found
        room_s = [leg.seconds_at(min(leg.speeds_kt)) - leg.fastest_s for leg in legs]
        if gain_s > sum(room_s):
            rests = (_without(airspace, leg) for leg in legs)
            rest = max(rests, key=lambda one: (len(one.runways), len(one.legs)))
            room_s = [_MOST_SLOWING * leg.fastest_s for leg in legs]
            if rest.runways == airspace.runways or gain_s > sum(room_s):
                airspace = rest
                continue
        slowed = {
            leg: _slowed(leg, room * gain_s / sum(room_s)) for leg, room in zip(legs, room_s, strict=True)
        }
        airspace = replace(airspace, legs=tuple(slowed.get(leg, leg) for leg in airspace.legs))
    return airspace


def _last_short_cut(airspace: Airspace) -> tuple[Sequence[Leg], float] | None:
    """Of the quicker way nearest the runway, its legs off the nominal routes and the seconds it gains."""
    nominal = {name for entry in airspace.entries for name in airspace.nominal_route(entry)}
    quickest: dict[str, tuple[float, list[Leg]]] = {name: (0.0, []) for name in airspace.runway_names}
    for name in reversed(airspace.flying_order):
        for leg in airspace.legs_from[name]:
            seconds, onward = quickest[leg.end]
            if name not in quickest or leg.fastest_s + seconds < quickest[name][0]:
                quickest[name] = (leg.fastest_s + seconds, [leg, *([] if leg.end in nominal else onward)])
        seconds, legs = quickest[name]
        if name in nominal and (gain_s := airspace.unimpeded_s(name) - seconds) > 1e-6:
            return legs, gain_s
    return None


def _slowed(leg: Leg, by_s: float) -> Leg:
    # The small margin keeps a speed that is already a whole step from being rounded down another.
    steps = math.floor(3600 * leg.length_nm / (leg.fastest_s + by_s) / SPEED_STEP_KT + 1e-9)
    speeds = [min(speed, steps * SPEED_STEP_KT) for speed in leg.speeds_kt]
    return leg_of(leg.start, leg.end, leg.length_nm, speeds, nominal=leg.nominal)


def _without(airspace: Airspace, unwanted: Leg) -> Airspace:
    """Less that leg, and whatever then lies on no route from an entry to a runway."""
    reached, leads_on = set(airspace.entries), set(airspace.runway_names)
    for name in airspace.flying_order:
        if any(leg != unwanted and leg.start in reached for leg in airspace.legs_to[name]):
            reached.add(name)
    for name in reversed(airspace.flying_order):
        if any(leg != unwanted and leg.end in leads_on for leg in airspace.legs_from[name]):
            leads_on.add(name)
    kept = reached & leads_on
    return replace(
        airspace,
        fixes=tuple(fix for fix in airspace.fixes if fix.name in kept),
        legs=tuple(leg for leg in airspace.legs if leg != unwanted and {leg.start, leg.end} <= kept),
        runways=tuple(runway for runway in airspace.runways if runway.name in kept),
    )
