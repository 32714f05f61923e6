"""Fitting an airport's model to recorded traffic."""

import math
from collections.abc import Mapping
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import destination, distance_nm, turn_deg
from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Runway
from tmaflow.airspace.runway_ends import runway_ends
from tmaflow.evaluation.calibration.capacity import curfews, hourly_capacity, typical_capacity
from tmaflow.evaluation.calibration.model import DAY_S, AirportModel
from tmaflow.evaluation.calibration.queue import limits_by_runway
from tmaflow.evaluation.calibration.traffic import in_order, pair_gaps, placed
from tmaflow.optimization.rules import BUNDLED_RULES
from tmaflow.pipelines.learning.gaps import SCHEME, LandingGaps
from tmaflow.pipelines.learning.peaks import peaks_deg
from tmaflow.pipelines.learning.runway_use import queue_of
from tmaflow.progress import tracked

NO_GAPS_BEFORE_THE_RUNWAY = {"gap_s": 0.0, "radar_minimum_nm": 0.0}

_ENTRIES_APART_DEG = 12.0
_RARE_SHARE = 0.002
_MOST_BEARINGS = 3000
_FASTEST = 0.02
_NEIGHBOURS = 150
_FEWEST_ON_A_RUNWAY = 10
_ROUNDS = 6
_PRIOR_FLIGHTS = 10
_MEAN_SPEED_KT = 220
_TOP_SPEED_KT = 400

_Times = Mapping[tuple[str, str], float]


def fit_model(
    traffic: pl.DataFrame,
    fitted: pl.DataFrame,
    airport: Airport,
    ring_nm: float,
    queues: Mapping[str, str],
    gaps: LandingGaps,
) -> AirportModel:
    """Only the `fitted` flights' times count. The rest of `traffic` shows where else there are entries.

    Unimpeded times start as the fastest that were flown. Then, in turn, the capacity is measured, the fitted
    flights are queued, and the times are moved by the mean error, until it is gone.
    """
    entries = _entries(traffic)
    times = _fastest_s(fitted.with_columns(runway=queue_of(queues)), entries, set(queues.values()))
    places = _places(airport, ring_nm, entries, queues)
    rules = replace(
        BUNDLED_RULES[SCHEME.name],
        stacks=True,
        wake_gaps_s=gaps.seconds,
        gap_s=NO_GAPS_BEFORE_THE_RUNWAY["gap_s"],
        radar_minimum_nm=NO_GAPS_BEFORE_THE_RUNWAY["radar_minimum_nm"],
    )
    airspace, zone = _airspace(airport, places, times), ZoneInfo(airport.timezone)
    model = AirportModel(airport=airport, airspace=airspace, rules=rules, daily_capacity=(), timezone=zone)
    flights = placed(fitted, model)
    closures = curfews(flights.with_columns(pl.col("ready") + 60), model)
    model = replace(model, daily_capacity=tuple(closures))
    for _ in tracked(range(_ROUNDS), "Fitting the model"):
        model = replace(model, daily_capacity=(*closures, *typical_capacity(flights, model)))
        times = _corrected(model.unimpeded_s, _errors(flights, model), 3600 * ring_nm / _TOP_SPEED_KT / 2)
        model = replace(model, airspace=_airspace(airport, places, times))
        flights = in_order(flights, model)
    return model


def _entries(traffic: pl.DataFrame) -> dict[str, float]:
    bearings = traffic["bearing"].to_numpy()[:: len(traffic) // _MOST_BEARINGS + 1]
    found = list(peaks_deg(bearings, _ENTRIES_APART_DEG, max(2, _RARE_SHARE * len(bearings))))
    return {f"ENTRY_{round(one) % 360:03}": round(one) % 360 for one in sorted(found or bearings[:1])}


def _fastest_s(flights: pl.DataFrame, entries: Mapping[str, float], runways: set[str]) -> _Times:
    """A low percentile of the transits that begin nearest to each entry.

    A runway with too few takes those that begin at a like angle to any other runway.
    """
    timed = flights.drop_nulls(["landing", "runway"]).with_columns(transit=pl.col("landing") - pl.col("time"))
    times = {}
    for runway in sorted(runways):
        own = timed.filter(pl.col("runway") == runway)
        like = own if len(own) >= _FEWEST_ON_A_RUNWAY else timed
        bearings, transits = like["bearing"].to_numpy(), like["transit"].to_numpy()
        courses = 10.0 * like["runway"].str.head(2).cast(pl.Int64).to_numpy()
        enough = min(_NEIGHBOURS, math.ceil(len(like) / 6))
        for entry, bearing in entries.items():
            off_deg = np.abs(turn_deg(bearing, bearings))
            if like is timed:
                off_deg = np.abs(
                    abs(turn_deg(bearing, 10.0 * int(runway[:2]))) - abs(turn_deg(bearings, courses))
                )
            near = off_deg <= max(_ENTRIES_APART_DEG / 2, np.sort(off_deg)[enough - 1])
            times[entry, runway] = float(np.quantile(transits[near], _FASTEST))
    return times


def _errors(flights: pl.DataFrame, model: AirportModel) -> pl.DataFrame:
    """How much later than in reality each flight lands, in its recorded order."""
    runways = limits_by_runway(hourly_capacity(flights, model), model.airspace.runway_names)
    last, landings = dict.fromkeys(runways, -math.inf), []
    for runway, ready, gap_s in flights.select("runway", "ready", pair_gaps(model)).iter_rows():
        last[runway] = runways[runway].next_landing(ready, last[runway], gap_s)
        landings.append(last[runway])
    return flights.select("entry", "runway", error=pl.Series(landings) - pl.col("landing")).drop_nulls()


def _corrected(times: _Times, errors: pl.DataFrame, least_s: float) -> _Times:
    """An entry or a runway with few flights mostly follows the group that it is part of."""
    error, size = pl.col("error"), pl.len() + _PRIOR_FLIGHTS
    overall = float(errors["error"].to_numpy().mean())
    by_runway = errors.with_columns(error - overall).with_columns(shift=(error.sum() / size).over("runway"))
    of_runway = dict(by_runway.select("runway", "shift").unique("runway").iter_rows())
    return {
        way: max(seconds - overall - of_runway.get(way[1], 0.0), least_s) for way, seconds in times.items()
    }


def _places(
    airport: Airport, ring_nm: float, entries: Mapping[str, float], queues: Mapping[str, str]
) -> dict[Fix, float | None]:
    """The entries, and the runways with their courses. A queue of parallels lies between them."""
    centre = airport.latitude, airport.longitude
    places: dict[Fix, float | None] = {}
    for name, bearing in entries.items():
        latitude, longitude = (round(float(part), 4) for part in destination(*centre, bearing, ring_nm))
        places[Fix(name, latitude, longitude, hold=Hold(DAY_S))] = None
    for queue in sorted(set(queues.values())):
        ends = [end for end in runway_ends(airport.icao) if queue in (end.name, end.name[:2])]
        used = [end for end in ends if end.name in queues] or ends
        latitude, longitude = np.mean([(e.latitude, e.longitude) for e in used] or [centre], axis=0).round(4)
        others = {name for name in queues if queues[name] == queue} | {end.name for end in used}
        fix = Fix(queue, float(latitude), float(longitude), aliases=tuple(sorted(others - {queue})))
        places[fix] = used[0].course_deg if used else 10.0 * int(queue[:2])
    return places


def _airspace(airport: Airport, places: Mapping[Fix, float | None], times: _Times) -> Airspace:
    at = {fix.name: fix.position for fix in places}

    def leg(entry: str, runway: str, seconds: float) -> Leg:
        straight_kt = 3600 * float(distance_nm(*at[entry], *at[runway])) / seconds
        speed_kt = max(_MEAN_SPEED_KT, 10 * math.ceil(straight_kt / 10))
        return Leg(entry, runway, round(seconds * speed_kt / 3600, 1), (float(speed_kt),))

    return Airspace(
        name=f"{airport.icao.lower()}-calibrated",
        description=f"{airport.name} as queues. Each leg takes the time of a flight that does not wait.",
        airport=airport.icao,
        sources=("Fitted by tmaflow to recorded arrivals. The speeds are assumed. Not for navigation.",),
        fixes=tuple(places),
        legs=tuple(leg(*way, seconds) for way, seconds in sorted(times.items())),
        runways=tuple(Runway(fix.name, course) for fix, course in places.items() if course is not None),
    )
