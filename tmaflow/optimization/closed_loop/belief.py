"""What the controller believes: an observation as flights to schedule, with the last plan carried forward."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import dropwhile

from tmaflow.optimization.closed_loop.drafts import at_top_speed, shifted
from tmaflow.optimization.closed_loop.observation import Clearance, Observation, Observed
from tmaflow.optimization.closed_loop.settings import Control
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Visit

# Zero would stand for the delay that the rules allow.
_NO_DELAY_S = 1e-9
_DEVIATIONS_IN_90_PERCENT = 3.29


@dataclass(frozen=True)
class Belief:
    """A flight, its draft, and the variance (s²) of the time at which it reaches its next fix."""

    flight: Flight
    draft: tuple[Visit, ...]
    variance: float = 0.0


def beliefs(
    seen: Observation, setting: Problem, last: Mapping[str, Clearance], control: Control, noise: float
) -> Iterator[Belief]:
    """`setting` gives the airspace and the rules. With `noise` zero, observations are taken at face value."""
    now = seen.time
    noise *= not control.target_times  # such an aircraft knows better when it will arrive
    for observed in seen.entered:
        if observed.fix not in setting.airspace.runway_names or observed.arrived is None:
            yield _airborne(setting, observed, now, last[observed.flight.name].visits, noise)
        else:
            visits = (*observed.passed, Visit(observed.fix, observed.arrived))
            yield Belief(_committed(setting, observed.flight, visits), visits)
    for flight in seen.waiting:
        due = _still_waiting(setting, flight, now)
        yield Belief(due, _draft_outside(setting, due, last.get(due.name), control))
    for expected in seen.expected:
        width_s = 0.0
        if expected.lower is not None and expected.upper is not None:
            width_s = expected.upper - expected.lower
        due = replace(expected.flight, time=max(expected.flight.time, now))
        due = replace(due, earliest_landing=setting.earliest_landing(due))
        if setting.entry_window(due)[0] < now:
            due = replace(due, early_s=due.time - now)
        draft = _draft_outside(setting, due, last.get(due.name), control)
        yield Belief(due, draft, (width_s / _DEVIATIONS_IN_90_PERCENT) ** 2)


def _airborne(
    setting: Problem, observed: Observed, now: float, planned: tuple[Visit, ...], noise: float
) -> Belief:
    if observed.arrived is None:
        earliest, latest = _arrival_range(observed, now, noise)
        here, variance = Visit(observed.fix, (earliest + latest) / 2), (latest - earliest) ** 2 / 12
    else:
        here, variance = Visit(observed.fix, observed.arrived, now - observed.arrived), 0.0
    was, *onward = dropwhile(lambda visit: visit.fix != observed.fix, planned)
    resumed = Visit(here.fix, here.arrival, here.hold + observed.hold_left_s, was.speed_kt)
    draft = (*observed.passed, resumed, *shifted(onward, resumed.departure - was.departure))
    return Belief(_committed(setting, observed.flight, (*observed.passed, here)), draft, variance)


def _arrival_range(observed: Observed, now: float, noise: float) -> tuple[float, float]:
    """The observation and the clearance each confine the arrival, so it lies where their ranges overlap."""
    if not noise:
        return now + observed.to_go_s, now + observed.to_go_s
    left = observed.passed[-1].departure
    return (
        max(now + observed.to_go_s / (1 + noise), left + observed.cleared_leg_s * (1 - noise)),
        min(now + observed.to_go_s / (1 - noise), left + observed.cleared_leg_s * (1 + noise)),
    )


def _committed(setting: Problem, flight: Flight, visits: tuple[Visit, ...]) -> Flight:
    estimate, earliest = setting.runway_estimate(flight), setting.earliest_landing(flight)
    return replace(flight, runway_time=estimate, earliest_landing=earliest, committed=visits)


def _still_waiting(setting: Problem, flight: Flight, now: float) -> Flight:
    """`flight` as if it appeared now, with its place and its deadlines where they were."""
    return replace(
        flight,
        time=now,
        runway_time=setting.runway_estimate(flight),
        earliest_landing=setting.earliest_landing(flight),
        max_delay_s=max(setting.entry_window(flight)[1] - now, _NO_DELAY_S),
        early_s=0.0,
        late_s=max(setting.on_time_until(flight) - now, 0.0),
    )


def _draft_outside(
    setting: Problem, flight: Flight, last: Clearance | None, control: Control
) -> tuple[Visit, ...]:
    """Its last plan, entering as near to the planned time as it can without a longer wait."""
    if last is None or not last.suits(flight):
        airspace = setting.airspace
        entry = flight.entry or flight.runway or airspace.runway_names[0]
        return at_top_speed(airspace, Visit(entry, flight.time), airspace.nominal_route(entry, flight.runway))
    earliest, latest = setting.entry_window(flight)
    planned = last.visits[0].arrival
    entry_time = min(planned, flight.time + (last.wait_s or 0.0), math.inf if control.delay_entry else latest)
    return shifted(last.visits, max(entry_time, earliest) - planned)
