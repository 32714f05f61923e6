"""What the controller believes: an observation as flights to schedule, with the last plan carried forward."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from tmaflow.airspace._network import Airspace
from tmaflow.optimization._problem import Flight
from tmaflow.optimization._schedule import Visit
from tmaflow.optimization.closed_loop._drafts import Draft, at_top_speed, shifted
from tmaflow.optimization.closed_loop._observation import Observation, Observed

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
    seen: Observation, airspace: Airspace, last_plan: Draft, *, look_ahead_s: float, noise: float
) -> Iterator[Belief]:
    """With `noise` zero, observations are taken at face value."""
    now = seen.time
    for observed in seen.entered:
        if observed.fix not in airspace.runway_names or observed.arrived is None:
            yield _airborne(observed, now, last_plan[observed.flight.name], noise)
        elif observed.arrived > now - _REMEMBER_LANDED_S:
            visits = (*observed.passed, Visit(observed.fix, observed.arrived))
            yield Belief(_committed(observed.flight, visits), visits)
    for flight in seen.waiting:
        delay_left_s = max(flight.time + flight.max_delay_s - now, 0.0)
        yield _outside(replace(flight, time=now, max_delay_s=delay_left_s), airspace, last_plan, 0.0)
    for expected in seen.expected:
        if expected.flight.time <= now + look_ahead_s:
            width_s = 0.0
            if expected.lower is not None and expected.upper is not None:
                width_s = expected.upper - expected.lower
            flight = replace(expected.flight, time=max(expected.flight.time, now))
            yield _outside(flight, airspace, last_plan, (width_s / _DEVIATIONS_IN_90_PERCENT) ** 2)


def _airborne(observed: Observed, now: float, planned: tuple[Visit, ...], noise: float) -> Belief:
    if observed.arrived is None:
        earliest, latest = _arrival_range(observed, now, noise)
        here, variance = Visit(observed.fix, (earliest + latest) / 2), (latest - earliest) ** 2 / 12
    else:
        here, variance = Visit(observed.fix, observed.arrived, now - observed.arrived), 0.0
    was, *onward = planned[len(observed.passed) :]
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


def _outside(flight: Flight, airspace: Airspace, last_plan: Draft, variance: float) -> Belief:
    planned = last_plan.get(flight.name)
    if planned and planned[0].fix == flight.entry:
        return Belief(flight, shifted(planned, max(flight.time - planned[0].arrival, 0.0)), variance)
    route = airspace.nominal_route(flight.entry, flight.runway)
    return Belief(flight, at_top_speed(airspace, Visit(flight.entry, flight.time), route), variance)
