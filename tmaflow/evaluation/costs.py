"""What each flight's way to the runway costs: delay, holding, distance and fuel."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from itertools import pairwise

import numpy as np

from tmaflow.airspace.geodesy import distance_nm
from tmaflow.airspace.network import Airspace
from tmaflow.evaluation.fuel import HOLDING_SPEED_KT, Stretch, entry_height_ft, fuel_kg
from tmaflow.evaluation.recorded import Recorded
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Visit

_TRACK_GAP_LIMIT_S = 180.0  # across a longer gap the distance flown is a guess


@dataclass(frozen=True)
class Cost:
    """From a flight's entry time to its landing. Waiting before entry counts as holding."""

    delay_s: float
    holding_s: float
    distance_nm: float
    fuel_kg: float


def mean_cost(costs: Iterable[Cost]) -> Cost:
    """Each figure's mean over the flights that have it, or NaN."""
    known = np.ma.masked_invalid([astuple(cost) for cost in costs])
    return Cost(*known.mean(axis=0).filled(math.nan).tolist())


def delay_s(flight: Flight, runway_time: float, problem: Problem) -> float:
    """The time lost against the flight's estimate, by default that of the nominal route at top speed."""
    return runway_time - problem.runway_estimate(flight)


def planned_cost(
    flight: Flight, visits: tuple[Visit, ...], problem: Problem, typecode: str | None = None
) -> Cost:
    lost_s = delay_s(flight, visits[-1].arrival, problem)
    if len(visits) == 1:  # a departure, or a landing with no route: the delay is all that is known
        return Cost(lost_s, math.nan, math.nan, math.nan)
    holding_s = max(visits[0].arrival - flight.time, 0.0) + sum(visit.hold for visit in visits)
    stretches = [Stretch(holding_s, holding_s * HOLDING_SPEED_KT / 3600)]
    for here, there in pairwise(visits):
        length_nm = problem.airspace.leg[here.fix, there.fix].length_nm
        stretches.append(Stretch(there.arrival - here.departure, length_nm))
    return Cost(lost_s, holding_s, *_distance_and_fuel(flight, stretches, problem.airspace, typecode))


def recorded_cost(flight: Flight, recorded: Recorded, problem: Problem) -> Cost | None:
    """The cost of the real track, if it is whole. Its holding cannot be told from vectoring and is NaN."""
    times, latitudes, longitudes = recorded.track.T
    if not recorded.landed or np.diff(times).max() > _TRACK_GAP_LIMIT_S:
        return None
    lengths_nm = distance_nm(latitudes[:-1], longitudes[:-1], latitudes[1:], longitudes[1:])
    stretches = list(map(Stretch, np.diff(times), lengths_nm))
    flown = _distance_and_fuel(flight, stretches, problem.airspace, recorded.typecode)
    return Cost(delay_s(flight, times[-1], problem), math.nan, *flown)


def _distance_and_fuel(
    flight: Flight, stretches: list[Stretch], airspace: Airspace, typecode: str | None
) -> tuple[float, float]:
    # The height follows from the nominal route, so it is the same under every plan.
    legs = [airspace.leg[ends] for ends in pairwise(airspace.nominal_route(flight.entry, flight.runway))]
    entry_ft = entry_height_ft(sum(leg.length_nm for leg in legs), max(legs[0].speeds_kt))
    burnt_kg = fuel_kg(stretches, entry_ft=entry_ft, typecode=typecode, wake=flight.wake)
    return sum(stretch.length_nm for stretch in stretches), burnt_kg
