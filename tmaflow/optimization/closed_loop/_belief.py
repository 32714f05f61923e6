"""What the controller believes: an observation as flights to schedule, with the last plan carried forward."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import dropwhile

from tmaflow.airspace._network import Airspace
from tmaflow.optimization._problem import Flight
from tmaflow.optimization._schedule import Visit
from tmaflow.optimization.closed_loop._drafts import at_top_speed, shifted
from tmaflow.optimization.closed_loop._observation import Clearance, Observation, Observed
from tmaflow.optimization.closed_loop._settings import Control

# Longer than any wake gap, so a flight that has landed keeps the next one at a distance.
_REMEMBER_LANDED_S = 240.0
_DEVIATIONS_IN_90_PERCENT = 3.29


@dataclass(frozen=True)
class Belief:
    """A flight, its draft, and the variance (s²) of the time at which it reaches its next fix."""

    flight: Flight
    draft: tuple[Visit, ...]
    variance: float = 0.0


def beliefs(
    seen: Observation, airspace: Airspace, last: Mapping[str, Clearance], control: Control, noise: float
) -> Iterator[Belief]:
    """With `noise` zero, observations are taken at face value."""
    now = seen.time
    for observed in seen.entered:
        if observed.fix not in airspace.runway_names or observed.arrived is None:
            yield _airborne(observed, now, last[observed.flight.name].visits, noise)
        elif observed.arrived > now - _REMEMBER_LANDED_S:
            visits = (*observed.passed, Visit(observed.fix, observed.arrived))
            yield Belief(_committed(observed.flight, visits), visits)
    for flight in seen.waiting:
        delay_left_s = max(flight.time + flight.max_delay_s - now, 0.0)
        due = replace(flight, time=now, max_delay_s=delay_left_s)
        yield Belief(due, _draft_outside(due, airspace, last.get(due.name), control))
    for expected in seen.expected:
        if expected.flight.time <= now + control.look_ahead_s:
            width_s = 0.0
            if expected.lower is not None and expected.upper is not None:
                width_s = expected.upper - expected.lower
            due = replace(expected.flight, time=max(expected.flight.time, now))
            draft = _draft_outside(due, airspace, last.get(due.name), control)
            yield Belief(due, draft, (width_s / _DEVIATIONS_IN_90_PERCENT) ** 2)


def _airborne(observed: Observed, now: float, planned: tuple[Visit, ...], noise: float) -> Belief:
    if observed.arrived is None:
        earliest, latest = _arrival_range(observed, now, noise)
        here, variance = Visit(observed.fix, (earliest + latest) / 2), (latest - earliest) ** 2 / 12
    else:
        here, variance = Visit(observed.fix, observed.arrived, now - observed.arrived), 0.0
    was, *onward = dropwhile(lambda visit: visit.fix != observed.fix, planned)
    resumed = Visit(here.fix, here.arrival, here.hold + observed.hold_left_s, was.speed_kt)
    draft = (*observed.passed, resumed, *shifted(onward, resumed.departure - was.departure))
    return Belief(_committed(observed.flight, (*observed.passed, here)), draft, variance)


def _arrival_range(observed: Observed, now: float, noise: float) -> tuple[float, float]:
    """The observation and the clearance each confine the arrival, so it lies where their ranges overlap."""
    if not noise:
        return now + observed.to_go_s, now + observed.to_go_s
    left = observed.passed[-1].departure
    return (
        max(now + observed.to_go_s / (1 + noise), left + observed.cleared_leg_s * (1 - noise)),
        min(now + observed.to_go_s / (1 - noise), left + observed.cleared_leg_s * (1 + noise)),
    )


def _committed(flight: Flight, visits: tuple[Visit, ...]) -> Flight:
    return replace(flight, time=visits[0].arrival, max_delay_s=0.0, committed=visits)


def _draft_outside(
    flight: Flight, airspace: Airspace, last: Clearance | None, control: Control
) -> tuple[Visit, ...]:
    """Its last plan, entering as near to the planned time as it can without a longer wait."""
    if last is None or not last.suits(flight):
        route = airspace.nominal_route(flight.entry, flight.runway)
        return at_top_speed(airspace, Visit(flight.entry, flight.time), route)
    wait_s = min(last.wait_s or 0.0, math.inf if control.delay_entry else flight.max_delay_s)
    planned = last.visits[0].arrival
    return shifted(last.visits, max(min(planned, flight.time + wait_s), flight.time) - planned)
