"""What each flight's way to the runway costs: delay, holding, distance and fuel."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from itertools import pairwise

import numpy as np

from tmaflow.airspace._geodesy import distance_nm
from tmaflow.airspace._network import Airspace
from tmaflow.evaluation._fuel import Stretch, fuel_kg
from tmaflow.evaluation._recorded import Recorded
from tmaflow.optimization._problem import Flight
from tmaflow.optimization._schedule import Visit

_HOLDING_SPEED_KT = 230.0
_TRACK_GAP_LIMIT_S = 180.0  # across a longer gap the distance flown is a guess


@dataclass(frozen=True)
class Cost:
    """From a flight's entry time to its landing. Waiting before entry counts as holding."""

    flying_s: float
    delay_s: float
    holding_s: float
    distance_nm: float
    fuel_kg: float


def mean_cost(costs: Iterable[Cost]) -> Cost:
    """Each figure's mean over the flights that have it, or NaN."""
    known = np.ma.masked_invalid([astuple(cost) for cost in costs])
    return Cost(*known.mean(axis=0).filled(math.nan).tolist())


def delay_s(flight: Flight, runway_time: float, airspace: Airspace) -> float:
    """The time lost against the nominal route at top speed."""
    return runway_time - flight.time - airspace.unimpeded_s(flight.entry, flight.runway)


def planned_cost(
    flight: Flight, visits: tuple[Visit, ...], airspace: Airspace, typecode: str | None = None
) -> Cost:
    holding_s = visits[0].arrival - flight.time + sum(visit.hold for visit in visits)
    if len(visits) == 1:  # a departure, or a landing with no route: the wait is all that is known
        return Cost(holding_s, delay_s(flight, visits[0].arrival, airspace), math.nan, math.nan, math.nan)
    stretches = [Stretch(holding_s, holding_s * _HOLDING_SPEED_KT / 3600)]
    for here, there in pairwise(visits):
        stretches.append(Stretch(there.arrival - here.departure, airspace.leg[here.fix, there.fix].length_nm))
    return _cost(flight, stretches, airspace, typecode, holding_s)


def recorded_cost(flight: Flight, recorded: Recorded, airspace: Airspace) -> Cost | None:
    """The cost of the real track, if it is whole. Its holding cannot be told from vectoring and is NaN."""
    times, latitudes, longitudes = recorded.track.T
    if not recorded.landed or np.diff(times).max() > _TRACK_GAP_LIMIT_S:
        return None
    lengths_nm = distance_nm(latitudes[:-1], longitudes[:-1], latitudes[1:], longitudes[1:])
    stretches = list(map(Stretch, np.diff(times), lengths_nm))
    return _cost(flight, stretches, airspace, recorded.typecode, math.nan)


def _cost(
    flight: Flight, stretches: list[Stretch], airspace: Airspace, typecode: str | None, holding_s: float
) -> Cost:
    flying_s, length_nm = np.sum(stretches, axis=0).tolist()
    route = airspace.nominal_route(flight.entry, flight.runway)
    direct_nm = sum(airspace.leg[ends].length_nm for ends in pairwise(route))
    burnt_kg = fuel_kg(stretches, direct_nm=direct_nm, typecode=typecode, wake=flight.wake)
    return Cost(flying_s, delay_s(flight, flight.time + flying_s, airspace), holding_s, length_nm, burnt_kg)
