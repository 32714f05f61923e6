"""Adding tracks, arrival tables and weather to the store."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl

from tmaflow.airspace.airport import Airport, find_airport
from tmaflow.errors import InputError
from tmaflow.files import StrPath
from tmaflow.pipelines import walks
from tmaflow.pipelines.arrivals.entries import Entries, entries_at
from tmaflow.pipelines.ingest.day import DAY, DayJob
from tmaflow.pipelines.ingest.day_builders import build_days
from tmaflow.pipelines.ingest.intake import Intake
from tmaflow.pipelines.ingest.no_arrivals import why_no_arrivals
from tmaflow.pipelines.ingest.reach import ring_advice
from tmaflow.pipelines.ingest.result import IngestResult, covering
from tmaflow.pipelines.ingest.staging import Staging
from tmaflow.pipelines.ingest.table_intake import TableAccount, table_file
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.sources import Sources
from tmaflow.pipelines.readers.weather import ranked_weather
from tmaflow.pipelines.schema import PREDICTION_RANGE_NM, SMALLEST_RING_NM
from tmaflow.pipelines.store.manifest import DayRecord, Manifest, write_manifest
from tmaflow.pipelines.store.parts import write_part
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.store.transaction import STAGING_NAME, changing
from tmaflow.pipelines.store.upgrading import upgraded
from tmaflow.pipelines.tally import Tally
from tmaflow.workspace import Workspace, WorkspaceLike


def ingest(
    tracks: Sources = (),
    *,
    airport: str,
    workspace: WorkspaceLike = None,
    metar: Sources = (),
    station: str | None = None,
    ring_nm: float | None = None,
    airspace: StrPath | None = None,
    options: TrackOptions | None = None,
) -> IngestResult:
    """Add tracks, arrival tables and weather to the airport's store. Adding them again changes nothing.

    Args:
        tracks: Tracks or arrival tables: paths of files or folders, patterns, polars or pandas frames, or
            traffic's objects. One, or a list.
        airport: The airport's ICAO code.
        workspace: The folder that holds the store. Default: `TMAFLOW_WORKSPACE`, else the current folder.
        metar: Files of weather reports.
        station: The weather station, if it is not the airport's own.
        ring_nm: The radius of the boundary, from 10 to under 200 NM. Default: the store's, at first 50. A
            new value rebuilds every stored day.
        airspace: A bundled name or a TOML file, whose entries name the crossings. The store remembers it,
            and a new one rebuilds every stored day.
        options: The columns, units and times of files that do not say them.

    Returns:
        What was stored, repaired and left out. A bad file among good ones is named in its `failures`.

    Raises:
        InputError: A file is missing, or none can be read. The store is then as it was.
    """
    place, home = find_airport(airport), Workspace.locate(workspace)
    folder = home.data / place.icao
    check_ring(ring_nm)
    chosen = entries_at(place, airspace, home)
    intake = Intake(place, tracks, metar, options or TrackOptions())
    with changing(folder) as old:
        passages = intake.read_tables()
        staging = intake.stage_tracks(folder / STAGING_NAME)
        weather = intake.read_weather(station, near=[*staging.files, *passages["time"].dt.date().unique()])
        store = Store(airport, workspace=home)
        tables = TableAccount(store) if old.table_file or intake.tally.table_rows else None
        new = replace(
            old,
            ring_nm=old.ring_nm if ring_nm is None else float(ring_nm),
            airspace=old.airspace if airspace is None else Path(airspace).name,
            entries=old.entries if old.airspace and airspace is None else dict(chosen.bearings),
            table_file=table_file(folder, old.table_file, passages),
        )
        rebuild_all = bool(old.days or old.table_file) and (new.ring_nm, new.entries) != (
            old.ring_nm,
            old.entries,
        )
        if rebuild_all:
            intake.tally.warnings.append(
                "The ring or the entries changed, so every stored day was rebuilt. Older models may not fit."
            )
        files = report_files(folder, old)
        files |= {day: files.get(day, []) + paths for day, paths in staging.files.items()}
        walks.expect(staging.rows)
        built = build_days(day_jobs(folder, new, files, files if rebuild_all else staging.files, place))
        # An unchanged day keeps its files, even if they would now be cut or compressed differently.
        changed = {one.day: one for one in built if _differs(one, old.days.get(one.day))}
        new = replace(new, days=old.days | changed, weather_file=_weather_file(folder, old, weather))
        new = upgraded(folder, new, place)
        if new != old and new.files:
            write_manifest(folder, new)
        result = _result(place, old, new, staging, intake.tally)
        result = tables.completed(result, passages, intake.tally) if tables else result
    if tables or result.repairs.get("no_crossing", 0) > result.arrivals / 2:
        intake.tally.warnings.append(ring_advice(store))
    if staging.files and not (result.arrivals or result.new_arrivals):
        busiest = max(sorted(staging.files), key=lambda day: new.days[day].fixes)
        intake.tally.warnings.append(why_no_arrivals(store, busiest))
    warnings = tuple(filter(None, intake.tally.warnings))
    return replace(
        result, weather_reports=weather["time"].n_unique(), warnings=warnings, failures=tuple(intake.failures)
    )


def check_ring(ring_nm: float | None) -> None:
    if ring_nm is not None and not SMALLEST_RING_NM <= ring_nm < PREDICTION_RANGE_NM:
        raise InputError(
            f"--ring {ring_nm:g}: give at least {SMALLEST_RING_NM:g} and under {PREDICTION_RANGE_NM:g} NM."
        )


def _differs(record: DayRecord, stored: DayRecord | None) -> bool:
    return stored is None or (record.fingerprint, record.copies) != (stored.fingerprint, stored.copies)


def report_files(folder: Path, manifest: Manifest) -> dict[date, list[Path]]:
    return {day: [folder / name for name in record.report_files] for day, record in manifest.days.items()}


def day_jobs(
    folder: Path,
    manifest: Manifest,
    files: Mapping[date, list[Path]],
    touched: Collection[date],
    airport: Airport,
) -> list[DayJob]:
    """A job for each touched day, and for its neighbours, whose flights may reach into it."""
    entries = Entries(airport, manifest.entries)
    jobs = []
    for day in sorted(files):
        around = (day - DAY, day, day + DAY)
        if any(near in touched for near in around):
            reports = {near: files[near] for near in around if near in files}
            jobs.append(DayJob(day, folder, reports, manifest.ring_nm, entries))
    return jobs


def _weather_file(folder: Path, manifest: Manifest, weather: pl.DataFrame) -> str | None:
    if weather.is_empty():
        return manifest.weather_file
    if manifest.weather_file:
        stored = pl.read_parquet(folder / manifest.weather_file, glob=False)
        weather = ranked_weather([stored, weather])
        if weather.equals(stored):
            return manifest.weather_file
    return write_part(folder, "weather", weather)


def _result(airport: Airport, old: Manifest, new: Manifest, staging: Staging, tally: Tally) -> IngestResult:
    def gain(total: Callable[[DayRecord], int]) -> int:
        return sum(map(total, new.days.values())) - sum(map(total, old.days.values()))

    new_rows = gain(lambda record: record.reports)
    tally.count("duplicate", staging.rows - new_rows)
    before = {day: record.fingerprint for day, record in old.days.items()}
    changed = [day for day, record in sorted(new.days.items()) if record.fingerprint != before.get(day)]
    result = IngestResult(
        airport=airport.icao,
        ring_nm=new.ring_nm,
        rows=tally.rows,
        new_rows=new_rows,
        new_arrivals=gain(lambda record: record.arrivals),
        changed_days=tuple(changed),
        repairs=tally.counts,
    )
    return covering(staging.files or changed, result, new)
