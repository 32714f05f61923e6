"""Stored arrivals as traffic, and which runways serve one queue."""

from collections.abc import Mapping

import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import bearing_deg
from tmaflow.airspace.wake import WAKE_SCHEMES

_LONGEST_TRANSIT_S = 7200.0  # as in EUROCONTROL's additional time
_RARE_SHARE = 0.005
_FEWEST_LANDINGS = 3
_ONE_AT_A_TIME = 0.2  # of successive landings change sides; two runways that share the flow give 0.5
_MOST_WITHOUT_A_SIDE = 0.1


def traffic_of(arrivals: pl.DataFrame, airport: Airport) -> pl.DataFrame:
    """The arrivals that were seen at the ring, with times in seconds since 1970.

    `time` and `bearing` are those of the crossing. `landing`, `landed_on` and `wake`, a RECAT-EU letter, may
    be null.
    """
    seen = arrivals.drop_nulls(["boundary_time", "boundary_latitude", "boundary_longitude"])
    places = seen.select("boundary_latitude", "boundary_longitude").to_numpy().T
    time, landing = (pl.col(name).dt.epoch("ms") / 1000 for name in ("boundary_time", "landing_time"))
    letters = {wake: WAKE_SCHEMES["recat-eu"].category(wake) for wake in seen["wake"].drop_nulls().unique()}
    by_course = ((pl.col("runway_course") / 10).round().cast(pl.Int64) + 35) % 36 + 1
    named = seen["runway"].is_not_null().any()  # true courses and magnetic designators do not mix
    return seen.select(
        "flight_id",
        "day",
        "typecode",
        wake=pl.col("wake").replace(letters),
        time=time,
        bearing=pl.Series(bearing_deg(airport.latitude, airport.longitude, *places), dtype=pl.Float64),
        landing=pl.when((landing - time).is_between(1, _LONGEST_TRANSIT_S)).then(landing),
        landed_on="runway" if named else by_course.cast(pl.String).str.zfill(2),
    ).sort("time", "flight_id")


def runway_queues(traffic: pl.DataFrame) -> dict[str, str]:
    """For each runway in regular use, the name of its queue: its own, or its direction's.

    Parallels are one queue, such as 27 for 27L and 27R, where they mostly land one at a time, or where the
    data often cannot tell them apart.
    """
    landed = traffic.drop_nulls(["landing", "landed_on"]).sort("landing")
    fewest = max(_FEWEST_LANDINGS, _RARE_SHARE * len(landed))
    queues: dict[str, str] = {}
    for (direction,), part in landed.group_by(pl.col("landed_on").str.head(2)):
        names = part["landed_on"]
        if (names == direction).sum() > _MOST_WITHOUT_A_SIDE * len(names) or _one_at_a_time(names):
            queues |= dict.fromkeys(names.unique() if len(names) >= fewest else (), direction)
        else:
            counts = names.filter(names != direction).value_counts().rows()
            queues |= {name: name for name, landings in counts if landings >= fewest}
    # A queue of one runway keeps that runway's name.
    sizes = list(queues.values())
    return {name: name if sizes.count(queue) == 1 else queue for name, queue in sorted(queues.items())}


def _one_at_a_time(runways: pl.Series) -> bool:
    """Whether these successive landings keep to one runway for long stretches."""
    return runways.rle().len() - 1 <= _ONE_AT_A_TIME * (len(runways) - 1)


def queue_of(queues: Mapping[str, str]) -> pl.Expr:
    return pl.col("landed_on").replace_strict(dict(queues), default=None, return_dtype=pl.String)
