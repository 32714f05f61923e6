"""Building one UTC day of the store. Any process that sees the folder can build one."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from tmaflow.pipelines.arrivals.detection import all_arrivals
from tmaflow.pipelines.arrivals.entries import Entries
from tmaflow.pipelines.arrivals.twins import without_twins
from tmaflow.pipelines.cleaning.flights import FAULTS, as_fixes, flight_names, merge_reports, screen
from tmaflow.pipelines.cleaning.screening import LONGEST_NAMED_GAP_S
from tmaflow.pipelines.frames import by_key, like_previous
from tmaflow.pipelines.schema import FACTS, FILED_REPORTS
from tmaflow.pipelines.store.manifest import DayRecord
from tmaflow.pipelines.store.parts import Fingerprint, scan_reports, without_empty_columns, write_part

DAY = timedelta(days=1)
MARGIN = timedelta(hours=8)
"""How far a flight is followed into the day before and the day after."""
ROWS_AT_ONCE = 300_000
_MOST_ROWS_AT_ONCE = 1_000_000  # for a very large day, as each batch has to open every file
_HOUR_US = 3_600_000_000


@dataclass(frozen=True)
class DayJob:
    """`reports` lists the stored and the new report files of the day and of its two neighbours."""

    day: date
    folder: Path
    reports: Mapping[date, Sequence[Path]]
    ring_nm: float
    entries: Entries

    @property
    def start(self) -> datetime:
        return datetime.combine(self.day, time(), UTC)

    def scan(self, day: date) -> pl.LazyFrame:
        return scan_reports(self.reports.get(day, ()))


def build_day(job: DayJob) -> DayRecord:
    """Write the day's files and describe them. They are not part of the store until a manifest names them."""
    today = pl.col("timestamp").is_between(job.start, job.start + DAY, closed="left")
    fingerprint, repairs, totals = Fingerprint(), Counter[str](), Counter[str]()
    report_files, fix_files, found, named, hours = [], [], [], [], set[int]()
    for filed, reports in map(_merged, _report_batches(job)):
        screened = screen(reports, job.entries.airport)
        found.append(all_arrivals(screened, job.ring_nm, job.entries).filter(day=job.day))
        is_today = reports.select(today).to_series()
        reports, screened = reports.filter(is_today), screened.filter(is_today)
        filed = without_empty_columns(filed.filter(today))
        fixes = as_fixes(screened)
        report_files.append(write_part(job.folder, f"{job.day}/reports", filed.cast({"key": pl.String})))
        fix_files.append(write_part(job.folder, f"{job.day}/fixes", fixes, is_searched=False))
        fingerprint.add("reports", reports)
        fingerprint.add("fixes", fixes.select("flight_id", "suspect"))
        named.append(flight_names(fixes).drop_nulls())
        repairs.update(
            screened.select(**{name: has.sum() for name, has in FAULTS.items()}).row(0, named=True)
        )
        totals.update(reports=reports.height, filed=filed.height, fixes=int((~fixes["suspect"]).sum()))
        hours.update(
            np.flatnonzero(np.bincount(reports["timestamp"].to_physical() // _HOUR_US % 24)).tolist()
        )

    arrivals = without_twins(pl.concat(found))
    fingerprint.add("arrivals", arrivals.drop(FACTS))  # those follow from the fixes
    repairs.update(_doubts(arrivals), duplicate_arrival=sum(map(len, found)) - arrivals.height)
    # Named flights that did not arrive are listed too, so that the store can tell which names are reused.
    flights = arrivals.join(pl.concat(named), on="flight_id", how="full", coalesce=True).sort("flight_id")
    return DayRecord(
        day=job.day,
        fingerprint=str(fingerprint),
        report_files=report_files,
        fix_files=fix_files,
        flights_file=write_part(job.folder, f"{job.day}/flights", flights),
        reports=totals["reports"],
        fixes=totals["fixes"],
        arrivals=arrivals.height,
        hours=sorted(hours),
        has_facts=True,
        copies=totals["filed"] - totals["reports"],
        repairs=dict(sorted((+repairs).items())),
    )


def _doubts(arrivals: pl.DataFrame) -> dict[str, int]:
    crossed = pl.col("boundary_time").is_not_null()
    return arrivals.select(
        landing_extrapolated=pl.col("landing_extrapolated").sum(),
        landing_unknown=pl.col("landing_time").null_count(),
        crossing_in_gap=(crossed & ~pl.col("labelled")).sum(),
        no_crossing=(~crossed).sum(),
    ).row(0, named=True)


def _report_batches(job: DayJob) -> Iterator[pl.DataFrame]:
    """The day's reports, a bounded range of keys at a time, with their flights' ends on other days."""
    key, timestamp = pl.col("key"), pl.col("timestamp")
    spans = job.scan(job.day).group_by("key").agg(rows=pl.len(), first=timestamp.min(), last=timestamp.max())
    keys = spans.sort("key").collect()
    end, gap = job.start + DAY, timedelta(seconds=LONGEST_NAMED_GAP_S)
    rows = keys["rows"].cast(pl.Int64)
    batch = (rows.cum_sum() // min(max(int(rows.sum()) // 24, ROWS_AT_ONCE), _MOST_ROWS_AT_ONCE)).alias(
        "batch"
    )
    for some in keys.with_columns(batch).partition_by("batch"):
        early, late = (
            some.filter(pl.col("first") <= job.start + gap),
            some.filter(pl.col("last") >= end - gap),
        )
        scans = [
            job.scan(day).filter(key >= wanted["key"][0], key <= wanted["key"][-1], *conditions)
            for day, wanted, conditions in (
                (job.day - DAY, early, [key.is_in(early["key"].implode()), timestamp >= job.start - MARGIN]),
                (job.day, some, []),
                (job.day + DAY, late, [key.is_in(late["key"].implode()), timestamp < end + MARGIN]),
            )
            if not wanted.is_empty() and job.reports.get(day)
        ]
        yield by_key(pl.concat(part.cast(FILED_REPORTS) for part in pl.collect_all(scans)))


def _merged(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each file's rows once, and those of all files merged. Only rows of one aircraft and instant can be."""
    follows = like_previous(["key", "timestamp"])
    tied = rows.select(follows | follows.shift(-1, fill_value=False)).to_series().arg_true()
    if tied.is_empty():
        return rows, rows.drop("file")
    repeats = tied.filter(~rows[tied].select(pl.struct(pl.all()).is_first_distinct()).to_series())
    rows = rows.filter(pl.repeat(True, rows.height, eager=True).scatter(repeats, False))
    return rows, merge_reports([rows.drop("file")])
