"""Days stored in format 1, which gain the newer columns from their own fixes, and keep the rest."""

from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from pathlib import Path

import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.pipelines.arrivals.detection import all_arrivals
from tmaflow.pipelines.arrivals.entries import COMPASS, Entries
from tmaflow.pipelines.frames import as_text, by_flight
from tmaflow.pipelines.schema import FACTS, FIXES, TRACKED
from tmaflow.pipelines.store.manifest import Manifest
from tmaflow.pipelines.store.parts import scan_parts, write_part

_FLIGHTS_AT_ONCE = 400


def upgraded(folder: Path, manifest: Manifest, airport: Airport) -> Manifest:
    """With a new file of flights for each older day, so that readers need not work them out again."""
    days = {
        day: replace(
            record,
            flights_file=write_part(folder, f"{day}/flights", with_facts(folder, manifest, day, airport)),
            has_facts=True,
        )
        for day, record in manifest.days.items()
        if not record.has_facts
    }
    return replace(manifest, days=manifest.days | days)


def with_facts(folder: Path, manifest: Manifest, day: date, airport: Airport) -> pl.DataFrame:
    """An older day's flights with the columns of `FACTS`. It writes nothing."""
    around = (manifest.days.get(day + timedelta(days=step)) for step in (-1, 0, 1))
    fix_files = tuple(folder / name for record in around if record for name in record.fix_files)
    return _with_facts(folder / manifest.days[day].flights_file, fix_files, manifest.ring_nm, airport)


@lru_cache(maxsize=400)  # a file is named by its content
def _with_facts(
    flights_file: Path, fix_files: tuple[Path, ...], ring_nm: float, airport: Airport
) -> pl.DataFrame:
    flights = as_text(scan_parts([flights_file], TRACKED).collect()).drop(FACTS, strict=False)
    found = [pl.DataFrame(schema=TRACKED)]
    for some in flights.drop_nulls("day").iter_slices(_FLIGHTS_AT_ONCE):
        wanted = pl.col("flight_id").is_in(some["flight_id"].cast(pl.Categorical).implode())
        fixes = by_flight(scan_parts(fix_files, FIXES).filter(wanted).collect())
        found.append(all_arrivals(fixes, ring_nm, Entries(airport, COMPASS)))
    facts = pl.concat(found).select("flight_id", *FACTS)
    flights = flights.join(facts, on="flight_id", how="left", maintain_order="left")
    return flights.with_columns(from_table=False).select(*TRACKED, "source_id")
