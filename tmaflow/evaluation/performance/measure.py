"""An airport's recorded performance: additional time, holding, level flight, throughput and runway use."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numpy as np
import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.airspace.geodesy import bearing_deg, distance_nm
from tmaflow.airspace.runway_ends import runway_ends
from tmaflow.display import Tabular
from tmaflow.errors import InputError
from tmaflow.evaluation.performance.additional_time import (
    RING_NM,
    SUPPORTING_RING_NM,
    AdditionalTime,
    additional_time,
)
from tmaflow.pipelines.store.reading import Store
from tmaflow.plural import count

LONGEST_GAP_S = 240
"""A longer gap between two landings shows a lull, not a separation."""
_HOLDING_AREA_NM = 6.0
_KEYS = {
    "hour": pl.col("local_time").dt.hour(),
    "day": pl.col("local_time").dt.date(),
    "entry": pl.when(pl.col("ring_time").is_not_null()).then("sector"),
    "runway": pl.col("runway"),
}
_MEANS = {
    "flights": pl.len(),
    "measured_flights": pl.col("additional_s").count(),
    "transit_s": pl.col("transit_s").mean(),
    "reference_time_s": pl.col("reference_s").mean(),
    "additional_time_s": pl.col("additional_s").mean(),
    "holding_s": pl.col("holding_s").mean(),
    "held_share": (pl.col("holding_s") > 0).mean(),
    "level_s": pl.col("level_s").mean(),
    "go_arounds": pl.when(pl.col("go_arounds").count() > 0).then(pl.col("go_arounds").sum()),
}


@dataclass(frozen=True, kw_only=True)
class Performance(Tabular):
    """What happened at an airport. Means are in seconds a flight, and None where the data cannot give them.

    Attributes:
        airport: Its code, name, position and time zone.
        additional_time_100_nm_s: The additional time from 100 NM, if half of the flights have a reference.
        holds: A row for each stay in a hold, as the store has it.
        report: The HTML file, once it is written.
    """

    airport: Airport
    additional_time_100_nm_s: float | None
    holds: pl.DataFrame = field(repr=False)
    report: Path | None = None
    _asma: AdditionalTime = field(repr=False)

    @property
    def arrivals(self) -> pl.DataFrame:
        """The store's columns, with `local_time`, `sector`, `transit_s`, `reference_s` and `additional_s`."""
        return self._asma.flights

    @cached_property
    def totals(self) -> dict[str, Any]:
        """The counts and means of `by`, over all flights."""
        return self.arrivals.select(**_MEANS).row(0, named=True)

    @property
    def flights(self) -> int:
        """How many arrivals the period has."""
        return self.arrivals.height

    @property
    def ring_nm(self) -> float:
        """The ring at which transit starts."""
        return self._asma.ring_nm

    @property
    def additional_time_s(self) -> float | None:
        """The mean of transit less reference time, by EUROCONTROL's method."""
        return cast("float | None", self.totals["additional_time_s"])

    @property
    def reference_time_s(self) -> float | None:
        """The mean reference time of the same flights."""
        return cast("float | None", self.totals["reference_time_s"])

    @property
    def reference_share(self) -> float | None:
        """Of the flights that pass the method's filters, the share that have a reference time."""
        return self._asma.reference_share

    @property
    def left_out(self) -> dict[str, int]:
        """How many flights have no additional time, by reason."""
        return self._asma.left_out

    def by(self, key: str) -> pl.DataFrame:
        """The counts and means for each group of flights.

        Args:
            key: "hour" or "day" of the landing, in local time; "entry"; or "runway".
        """
        if key not in _KEYS:
            raise InputError(f"Performance cannot be given by {key!r}. Use one of: {', '.join(_KEYS)}.")
        return self.arrivals.group_by(_KEYS[key].alias(key)).agg(**_MEANS).drop_nulls(key).sort(key)

    def to_frame(self) -> pl.DataFrame:
        """The counts and means for each local day."""
        return self.by("day")

    def _headline(self) -> str:
        return " ".join([f"{self.airport.icao}: {extent(self)}.", *findings(self)])

    @cached_property
    def throughput(self) -> pl.DataFrame:
        """`landings` in each clock hour that has any, by its local `day` and `hour`."""
        landed = self.arrivals.drop_nulls("landing_time")
        # The offset tells apart the two hours that share a name when the clocks go back.
        hours = landed.group_by(pl.col("local_time").dt.dst_offset(), day=_KEYS["day"], hour=_KEYS["hour"])
        return hours.agg(landings=pl.len()).drop("local_time").sort("day", "hour", "landings")

    @cached_property
    def gaps(self) -> pl.DataFrame:
        """`gap_s` between landings in a row on one runway, with the `leader`'s and `follower`'s wake."""
        landed = self.arrivals.filter("runway_is_known").drop_nulls("landing_time").sort("landing_time")
        gaps = landed.select(
            "runway",
            leader=pl.col("wake").shift().over("runway"),
            follower="wake",
            gap_s=pl.col("landing_time").diff().over("runway").dt.total_milliseconds() / 1000,
        )
        return gaps.filter(pl.col("gap_s") <= LONGEST_GAP_S)

    def gaps_by_pair(self) -> pl.DataFrame:
        """The count, 10th percentile and median of `gaps` for each wake pair, the commonest first."""
        pairs = self.gaps.drop_nulls().group_by("leader", "follower")
        figures = pairs.agg(
            gaps=pl.len(), p10_s=pl.col("gap_s").quantile(0.1, "linear"), median_s=pl.col("gap_s").median()
        )
        return figures.sort("gaps", "leader", "follower", descending=[True, False, False])

    def holding_areas(self) -> list[dict[str, float]]:
        """Where the holds gather, the busiest place first."""
        left, areas, home = self.holds, [], self.airport
        while left.height:
            places = left.select("latitude", "longitude").to_numpy()
            tried = places[:: len(places) // 200 + 1]
            near = distance_nm(tried[:, :1], tried[:, 1:], *places.T) <= _HOLDING_AREA_NM
            inside = near[near.sum(axis=1).argmax()]
            area, left = left.filter(inside), left.filter(~inside)
            latitude, longitude = map(float, np.median(places[inside], axis=0))
            areas.append(
                {
                    "latitude": latitude,
                    "longitude": longitude,
                    "bearing": float(bearing_deg(home.latitude, home.longitude, latitude, longitude)),
                    "distance_nm": float(distance_nm(home.latitude, home.longitude, latitude, longitude)),
                    "flights": area["flight_id"].n_unique(),
                    "holding_s": float((area["end"] - area["start"]).dt.total_seconds().sum())
                    / area["flight_id"].n_unique(),
                }
            )
        return areas

    @property
    def notes(self) -> tuple[str, ...]:
        """What the data is too little for, and then each departure from EUROCONTROL's method."""
        notes = [*filter(None, [self._asma.shortage()])]
        if self.additional_time_s is not None:
            notes += self._asma.departures()
        if self.arrivals["from_table"].all():
            notes.append("Holding, level flight and go-arounds are not known: only tracks show them.")
        return tuple(notes)

    def summary(self) -> dict[str, Any]:
        """What `tmaflow performance --json` prints."""
        return {
            "airport": self.airport.icao,
            "days": self.arrivals["day"].n_unique(),
            "ring_nm": self.ring_nm,
            **self.totals,
            "reference_share": self.reference_share,
            "additional_time_100_nm_s": self.additional_time_100_nm_s,
            "peak_landings_per_hour": self.throughput["landings"].max(),
            "left_out": self.left_out,
            **{f"by_{key}": self.by(key).to_dicts() for key in _KEYS},
            "gaps": self.gaps_by_pair().to_dicts(),
            "holding_areas": self.holding_areas(),
            "notes": list(self.notes),
            "report": str(self.report) if self.report else None,
        }

    def lines(self) -> Iterator[str]:
        """What `tmaflow performance` prints."""
        yield f"{self.airport.icao}: {extent(self)}."
        yield from dict.fromkeys([*findings(self), *self.notes])
        if self.report:
            yield f"Report: {self.report}"


def extent(measured: Performance) -> str:
    """For example "600 arrivals on 2 days"."""
    return f"{count(measured.flights, 'arrival')} on {count(measured.arrivals['day'].n_unique(), 'day')}"


def findings(measured: Performance) -> Iterator[str]:
    totals, ring = measured.totals, f"{measured.ring_nm:g} NM"
    yield from filter(None, [measured._asma.shortage()])
    if measured.additional_time_s is not None:
        yield (
            f"Additional time from {ring}: {measured.additional_time_s / 60:.1f} min a flight, over a "
            f"reference of {totals['reference_time_s'] / 60:.1f} min. It is the mean of "
            f"{count(totals['measured_flights'], 'flight')}, {measured.reference_share:.1%} of those "
            "that pass the filters."
        )
    elif totals["transit_s"] is not None:
        yield f"The mean transit from {ring} was {totals['transit_s'] / 60:.1f} min."
    if totals["holding_s"]:
        mean = f"{totals['holding_s']:.0f} s"
        yield f"{totals['held_share']:.0%} of the tracked flights held. The mean over all is {mean}."
    elif totals["holding_s"] == 0:
        yield "No tracked flight held."
    if measured.throughput.height:
        day, hour, landings = measured.throughput.row(measured.throughput["landings"].arg_max() or 0)
        yield f"The busiest hour had {count(landings, 'landing')} ({day}, {hour:02}:00 local)."


def measure_performance(
    store: Store, *, start: date | None = None, end: date | None = None, ring_nm: float | None = None
) -> Performance:
    """Of the stored arrivals from `start` to `end`, both UTC days and included. It writes nothing."""
    is_wanted = pl.col("day").is_between(start or date.min, end or date.max)
    arrivals, crossings, airport = store.arrivals(), store.crossings(), store.airport
    wanted = arrivals.filter(is_wanted)
    if wanted.is_empty():
        remedy = "Ingest tracks or an arrival table first."
        if arrivals.height:
            remedy = f"Give --from and --to within {arrivals['day'][0]} and {arrivals['day'][-1]}."
        raise InputError(f"{store.folder}: no arrivals at {airport.icao} to measure. {remedy}")
    names = {*arrivals["runway"].drop_nulls(), *(runway.name for runway in runway_ends(airport.icao))}
    directions = [name[:2] for name in names if len(name) > 2]
    arrivals = arrivals.with_columns(
        local_time=pl.coalesce("landing_time", "boundary_time").dt.convert_time_zone(airport.timezone),
        runway_is_known=(~pl.col("runway").is_in(directions)).fill_null(False),
    )
    crossed = dict(crossings.join(wanted, on="flight_id", how="semi")["ring_nm"].value_counts().iter_rows())
    ring_nm = _ring(ring_nm, crossed)
    outer = additional_time(arrivals, crossings, SUPPORTING_RING_NM, is_wanted)
    return Performance(
        airport=airport,
        _asma=additional_time(arrivals, crossings, ring_nm, is_wanted),
        additional_time_100_nm_s=None
        if outer.shortage()
        else outer.measured.select(pl.mean("additional_s")).item(),
        holds=store.holds(wanted["day"].unique()),
    )


def _ring(asked_nm: float | None, crossed: dict[float, int]) -> float:
    """The method's ring, unless the data mostly lacks it: then the nearest that it has."""
    if asked_nm is None:
        usual = [ring for ring, flights in crossed.items() if flights > 0.5 * max(crossed.values())]
        return min(usual, key=lambda ring: (abs(ring - RING_NM), ring), default=RING_NM)
    if asked_nm not in crossed:
        rings = ", ".join(f"{ring:g}" for ring in sorted(crossed)) or "none"
        raise InputError(
            f"--ring {asked_nm:g}: no stored arrival has a crossing of it. The rings are: {rings}."
        )
    return float(asked_nm)
