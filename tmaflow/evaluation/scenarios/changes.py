"""A scenario's traffic, rules and capacity, made from the baseline's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from tmaflow.airspace.runway_ends import designator
from tmaflow.airspace.wake import RADAR_MINIMUM_NM, WAKE_SCHEMES
from tmaflow.errors import InputError, suggest
from tmaflow.evaluation.calibration.model import DAY_S, AirportModel
from tmaflow.evaluation.calibration.queue import limits_by_runway
from tmaflow.evaluation.calibration.traffic import in_order, runway_nearby, span
from tmaflow.evaluation.scenarios.scenario import Limit, Scenario
from tmaflow.optimization.capacity import Capacity
from tmaflow.optimization.io.capacity_files import repeated
from tmaflow.optimization.rule_files import load_rules
from tmaflow.pipelines.learning.gaps import APPROACH_S_PER_NM

_COPY_WITHIN_S = 900.0


def with_rules(model: AirportModel, scenario: Scenario) -> AirportModel:
    """Another wake scheme keeps the gap measured at the radar minimum, and adds its further miles."""
    if scenario.rules:
        return replace(model, rules=load_rules(scenario.rules))
    if not scenario.wake:
        return model
    scheme, least_s = WAKE_SCHEMES[scenario.wake], model.gaps_s["D", "D"]
    gaps = {
        leader: {
            follower: least_s + (scheme.distance_nm(leader, follower) - RADAR_MINIMUM_NM) * APPROACH_S_PER_NM
            for follower in scheme.distances_nm
        }
        for leader in scheme.distances_nm
    }
    return replace(model, rules=replace(model.rules, wake=scheme.name, wake_gaps_s=gaps))


def scaled(flights: pl.DataFrame, model: AirportModel, change: float, seed: int) -> pl.DataFrame:
    """Each day loses that share of its flights at random, or gains copies of them at nearby times."""
    if not change:
        return flights
    draw = np.random.default_rng(seed)
    drawn = flights.with_columns(lot=draw.random(len(flights))).with_columns(
        lot=pl.col("lot").rank("ordinal").over("day") <= (abs(change) * pl.len().over("day")).round()
    )
    if change < 0:
        kept = ~pl.col("lot") | pl.col("lot").all().over("day")  # a day does not vanish
        return drawn.filter(kept).drop("lot")
    copies = drawn.filter("lot").drop("lot")
    copies = copies.with_columns(
        pl.col("flight_id") + " (added)",
        pl.col("time") + pl.Series(draw.uniform(-_COPY_WITHIN_S, _COPY_WITHIN_S, len(copies))).round(),
        landing=pl.lit(None, pl.Float64),
    )
    return in_order(pl.concat([flights, copies]), model)


def with_wake_mix(flights: pl.DataFrame, mix: Mapping[str, float] | None, seed: int) -> pl.DataFrame:
    """The categories are dealt from a shuffled deck, so their shares are as exact as the count allows."""
    if not mix:
        return flights
    shares = np.cumsum(list(mix.values()))
    deck = np.searchsorted(shares / shares[-1], (np.arange(len(flights)) + 0.5) / len(flights))
    dealt = np.random.default_rng([seed, 1]).permutation(deck)  # not the stream that picks the copies
    return flights.with_columns(wake=pl.Series(list(mix)).gather(dealt), typecode=pl.lit(None, pl.String))


def limits_of(stated: Sequence[Limit], flights: pl.DataFrame, model: AirportModel) -> list[Capacity]:
    daily = [
        Capacity(runway, one.start, one.end + DAY_S * (one.end < one.start), one.rate_per_hour)
        for one in stated
        for runway in (model.airspace.runway_names if one.runway is None else [_runway(one.runway, model)])
    ]
    return list(repeated(daily, model.timezone, *span(flights)))


def diverted(flights: pl.DataFrame, limits: Sequence[Capacity], model: AirportModel) -> pl.DataFrame:
    """A flight that finds its runway closed takes one that others use about then, if that one is open."""
    if not any(one.closed for one in limits):
        return flights
    runways = limits_by_runway(limits, model.airspace.runway_names)

    def is_open(names: pl.Series) -> pl.Series:
        pairs = zip(names, flights["ready"], strict=True)
        return pl.Series([name is not None and runways[name].is_open(time) for name, time in pairs])

    flights = flights.sort("time")
    spared = ~pl.col("runway").is_in([one.runway for one in limits if one.closed])
    other = runway_nearby(flights, flights.filter(spared))
    moves = ~is_open(flights["runway"]) & is_open(other)
    return in_order(flights.with_columns(runway=other.zip_with(moves, flights["runway"])), model)


def _runway(name: str, model: AirportModel) -> str:
    real = designator(name) or name
    if real not in model.queues:
        raise InputError(f"the model has no runway {name!r}. {suggest(name, model.airspace.runway_names)}")
    runway = model.airspace.fix[model.queues[real]]
    if real != runway.name and len(runway.aliases) > 1:
        raise InputError(
            f'the model flies {" and ".join(runway.aliases)} as one runway. Write "{runway.name}" to limit '
            "them together."
        )
    return runway.name
