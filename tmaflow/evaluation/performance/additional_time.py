"""Additional time in the terminal area: EUROCONTROL PRU, "Additional ASMA time", edition 01.00 (2023)."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from tmaflow.airspace.geodesy import turn_deg
from tmaflow.pipelines.learning.peaks import distinct_peaks_deg
from tmaflow.pipelines.schema import LABEL_GAP_LIMIT_S
from tmaflow.plural import count

RING_NM = 40.0
SUPPORTING_RING_NM = 100.0
FEWEST_AT_REFERENCE = 20
PERCENTILE = 5
_LONGEST_TRANSIT_S = 120 * 60
_DAYTIME = (7, 21)  # local hours, both included
_REFERENCE_SPAN = timedelta(days=365)
_SECTORS_APART_DEG = 25.0

LEFT_OUT = {
    "no_landing": "no landing time",
    "no_crossing": "no crossing of the ring",
    "night": "landed from 22:00 to 07:00 local time",
    "too_long": "over 120 minutes from the ring",
    "crossing_in_gap": f"crossed the ring in a gap of over {LABEL_GAP_LIMIT_S:g} s in the track",
    "no_runway": "no known runway",
    "no_reference": "too few flights of their sector and runway for a reference",
}


@dataclass(frozen=True)
class AdditionalTime:
    """`flights` gains `sector`, `transit_s`, `reference_s`, `additional_s` and `left_out` (see LEFT_OUT).

    `references` has a row for each sector and runway, from the last year's `reference_days` days.
    """

    ring_nm: float
    flights: pl.DataFrame
    references: pl.DataFrame
    reference_days: int

    @property
    def left_out(self) -> dict[str, int]:
        counts = dict(self.flights["left_out"].value_counts().iter_rows())
        return {reason: counts[reason] for reason in LEFT_OUT if reason in counts}

    @property
    def measured(self) -> pl.DataFrame:
        return self.flights.drop_nulls("additional_s")

    @property
    def reference_share(self) -> float | None:
        """Of the flights that pass the method's filters, those that have a reference."""
        lacking = sum(self.left_out.get(reason, 0) for reason in ("no_runway", "no_reference"))
        total = self.measured.height + lacking
        return self.measured.height / total if total else None

    def shortage(self) -> str | None:
        """What the data lacks for the method, if it gives no figure, or one for under half of the flights."""
        share = self.reference_share
        if share is not None and share >= 0.5:
            return None
        if self.references.is_empty():
            reasons = "; ".join(f"{LEFT_OUT[reason]}: {number:,}" for reason, number in self.left_out.items())
            return f"Too little data for EUROCONTROL's additional time: every flight is left out ({reasons})."
        needs = (
            f"A reference needs {FEWEST_AT_REFERENCE} flights at or below the {PERCENTILE}th percentile, so "
            f"about {100 * FEWEST_AT_REFERENCE // PERCENTILE} daytime flights of one entry sector and "
            f"runway. The largest group has {max(self.references['flights']):,}. Ingest more days."
        )
        if not share:
            return f"Too little data for EUROCONTROL's additional time. {needs}"
        return f"Too little data for a reference for most flights: only {share:.0%} have one. {needs}"

    def departures(self) -> Iterator[str]:
        """Where this measurement departs from the published method."""
        if self.ring_nm not in (RING_NM, SUPPORTING_RING_NM):
            yield f"Transit starts at {self.ring_nm:g} NM, not at PRU's {RING_NM:g} NM."
        if self.reference_days < 360:
            yield f"The references come from {count(self.reference_days, 'day')}, not from twelve months."
        if self.flights["day"][-1] - self.flights["day"][0] >= _REFERENCE_SPAN:
            yield "Flights of over a year ago are measured against the last twelve months' references too."
        yield "Entry sectors are the streams found in these crossings, not the sectors that PRU defines."
        if gaps := self.left_out.get("crossing_in_gap"):
            yield f"Also left out: {count(gaps, 'flight')} that {LEFT_OUT['crossing_in_gap']}."
        if vague := self.measured.filter(~pl.col("runway_is_known")).height:
            yield f"{count(vague, 'flight')} whose parallel runway is not known are grouped by its direction."
        if guessed := self.measured["landing_extrapolated"].sum():
            yield f"{count(int(guessed), 'landing time')} come from tracks that end short, by extrapolation."
        if untyped := self.measured.filter("from_table", pl.col("typecode").is_null()).height:
            yield f"{count(untyped, 'flight')} have no type, so a helicopter among them would be counted."


def additional_time(
    arrivals: pl.DataFrame, crossings: pl.DataFrame, ring_nm: float, is_wanted: pl.Expr
) -> AdditionalTime:
    """Of the wanted arrivals. All those of the twelve months up to the last of them give the references."""
    ring = crossings.filter(ring_nm=ring_nm).select("flight_id", "bearing", "gap_s", ring_time="time")
    last_day = pl.col("day").filter(is_wanted).max()
    is_recent = (pl.col("day") <= last_day) & (pl.col("day") > last_day - _REFERENCE_SPAN)
    flights = arrivals.filter(is_wanted | is_recent).join(
        ring, on="flight_id", how="left", maintain_order="left"
    )
    flights = flights.with_columns(
        sector=_sectors(flights["bearing"]),
        transit_s=(pl.col("landing_time") - pl.col("ring_time")).dt.total_milliseconds() / 1000,
    )
    filters = {
        "no_landing": pl.col("landing_time").is_null(),
        "no_crossing": pl.col("ring_time").is_null(),
        "night": ~pl.col("local_time").dt.hour().is_between(*_DAYTIME),
        "too_long": pl.col("transit_s") > _LONGEST_TRANSIT_S,
        "crossing_in_gap": pl.col("gap_s") > LABEL_GAP_LIMIT_S,
        "no_runway": pl.col("runway").is_null(),
    }
    flights = flights.with_columns(
        left_out=pl.coalesce(pl.when(holds).then(pl.lit(reason)) for reason, holds in filters.items())
    )
    is_kept, transit = pl.col("left_out").is_null(), pl.col("transit_s")
    sample, percentile = flights.filter(is_kept, is_recent), transit.quantile(PERCENTILE / 100, "linear")
    references = sample.group_by("sector", "runway").agg(
        flights=pl.len(),
        reference_s=pl.when((transit <= percentile).sum() >= FEWEST_AT_REFERENCE).then(percentile),
    )
    flights = flights.filter(is_wanted).join(
        references.drop("flights"), on=["sector", "runway"], how="left", maintain_order="left"
    )
    flights = flights.with_columns(
        left_out=pl.coalesce(
            "left_out", pl.when(pl.col("reference_s").is_null()).then(pl.lit("no_reference"))
        ),
        reference_s=pl.when(is_kept).then("reference_s"),
        additional_s=pl.when(is_kept).then(transit - pl.col("reference_s")),
    )
    return AdditionalTime(ring_nm, flights, references.sort("sector", "runway"), sample["day"].n_unique())


def _sectors(bearings: pl.Series) -> pl.Series:
    """Each crossing's stream, named by its bearing. Fixed sectors would cut through some streams."""
    known = bearings.drop_nulls().sort().to_numpy()
    sample = known[:: len(known) // 2000 + 1]
    peaks = np.array(distinct_peaks_deg(sample, _SECTORS_APART_DEG, len(sample) / 100) or [0.0])
    nearest = np.abs(turn_deg(bearings.fill_null(0).to_numpy()[:, None], peaks)).argmin(axis=1)
    names = pl.Series([f"{round(peak) % 360:03}\N{DEGREE SIGN}" for peak in peaks]).gather(nearest)
    return names.set(bearings.is_null(), "unknown")
