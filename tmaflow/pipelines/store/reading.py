"""Reading what has been ingested for one airport."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

import polars as pl

from tmaflow.airspace.airport import find_airport
from tmaflow.errors import InputError
from tmaflow.pipelines.arrivals.entries import entries_at
from tmaflow.pipelines.arrivals.tabled import in_order
from tmaflow.pipelines.arrivals.twins import twins
from tmaflow.pipelines.frames import as_text, by_flight
from tmaflow.pipelines.schema import ARRIVALS, CROSSINGS, FIXES, HOLDS, TRACKED, WEATHER
from tmaflow.pipelines.store.manifest import DayRecord, Manifest, damaged, read_manifest
from tmaflow.pipelines.store.parts import scan_parts
from tmaflow.pipelines.store.tabled import StoredTable, stored_table
from tmaflow.pipelines.store.upgrading import with_facts
from tmaflow.workspace import Workspace, WorkspaceLike

_FLIGHTS = pl.Schema({**TRACKED, "source_id": pl.String()})
_Days = Iterable[date] | None
_Read = TypeVar("_Read")


@dataclass(frozen=True)
class _Names:
    """How the flights of one manifest are shown: the names of tracks, and the table rows that are left."""

    manifest: Manifest
    tracks: dict[str, str]
    table: pl.DataFrame
    """`flight_id` and `shown`, for the rows that no track repeats."""
    twins: pl.DataFrame
    """What the other rows add to their tracks."""


class Store:
    """One airport's fixes, arrivals and weather, by UTC day. It always shows the last finished ingest.

    Args:
        airport: The airport's ICAO code.
        workspace: The folder that holds the store. Default: `TMAFLOW_WORKSPACE`, else the current folder.

    Attributes:
        airport: The airport, with its `icao` code, `latitude`, `longitude` and `elevation_ft`.
        folder: Where its files lie.
    """

    def __init__(self, airport: str, *, workspace: WorkspaceLike = None) -> None:
        self.airport = find_airport(airport)
        self.folder = Workspace.locate(workspace).data / self.airport.icao
        self._known: _Names | None = None
        read_manifest(self.folder)  # refuses a newer format at once

    def __repr__(self) -> str:
        return f"Store({self.airport.icao!r}, workspace={str(self.folder.parents[1])!r})"

    @property
    def ring_nm(self) -> float:
        """The radius of the boundary."""
        return self._manifest().ring_nm

    @property
    def entry_bearings(self) -> Mapping[str, float]:
        """The names that arrivals' entries take, with their true bearings from the airport."""
        return self._manifest().entries or entries_at(self.airport).bearings

    def days(self) -> list[date]:
        """The days that have tracks, or rows of an arrival table."""
        return sorted({*self.track_days(), *self._table().days})

    def track_days(self) -> list[date]:
        """The days that have tracks."""
        return sorted(self._manifest().days)

    def fetched_days(self) -> list[date]:
        """The days whose tracks were downloaded whole. `fetch` does not ask for them again."""
        return self._manifest().fetched.get("tracks", [])

    def fingerprint(self, day: date) -> str:
        """A digest that changes when, and only when, the day's tracks or arrivals do.

        Args:
            day: One of `days()`.
        """
        record, tabled = self._manifest().days.get(day), self._table().fingerprints.get(day)
        if record and tabled:
            return hashlib.sha256(f"{record.fingerprint} {tabled}".encode()).hexdigest()[:16]
        if digest := record.fingerprint if record else tabled:
            return digest
        raise InputError(f"{self.folder}: the store has no tracks of {day}. Ingest that day first.")

    def fixes(self, days: _Days = None, *, suspects: bool = False) -> pl.DataFrame:
        """The fixes of all flights, arrivals or not, sorted by flight and time.

        Args:
            days: UTC days. Default: all.
            suspects: Whether to include jumps and frozen positions.
        """
        days = None if days is None else list(days)
        fixes = self._consistently(
            lambda manifest: self._scan(
                (name for one in _records(manifest, days) for name in one.fix_files), FIXES
            )
        )
        fixes = self._with_input_names(fixes if suspects else fixes.filter(~pl.col("suspect")))
        return by_flight(fixes)

    def arrivals(self, days: _Days = None) -> pl.DataFrame:
        """A row for each arrival, from tracks and tables, in order of time.

        Args:
            days: The UTC days on which they crossed the ring. Default: all.
        """
        days = None if days is None else list(days)
        tracked = self._tracked(days).join(self._names().twins, on="flight_id", how="left")
        is_vaguer = pl.col("runway").is_null() | pl.col("table_runway").str.starts_with(pl.col("runway"))
        tracked = tracked.with_columns(
            pl.coalesce("landing_time", "table_landing_time"),
            runway=pl.when(is_vaguer).then("table_runway").otherwise("runway"),
        )
        return in_order(
            pl.concat([tracked.select(ARRIVALS.names()), self._tabled(self._table().arrivals, days)])
        )

    def crossings(self, days: _Days = None) -> pl.DataFrame:
        """Where and when each arrival first crossed each ring, in order of time.

        The rings are a table's own, and for tracks 40 NM, 100 NM and the store's.

        Args:
            days: The arrivals' UTC days. Default: all.
        """
        days = None if days is None else list(days)
        parts = [self._listed("crossings", CROSSINGS, days), self._tabled(self._table().crossings, days)]
        return pl.concat(parts).sort("time", "flight_id", "ring_nm")

    def holds(self, days: _Days = None) -> pl.DataFrame:
        """A row for each stay in a hold, in order of time. Only tracks show them.

        Args:
            days: The arrivals' UTC days. Default: all.
        """
        return self._listed("holds", HOLDS, None if days is None else list(days)).sort("start", "flight_id")

    def weather(self) -> pl.DataFrame:
        """The airport's weather reports, in order of time."""

        def read(manifest: Manifest) -> pl.DataFrame:
            ranked = self._scan(filter(None, [manifest.weather_file]), WEATHER).select(WEATHER.names())
            return ranked.unique("time", keep="last", maintain_order=True)

        return self._consistently(read)

    def _manifest(self) -> Manifest:
        return read_manifest(self.folder) or Manifest()

    def _table(self) -> StoredTable:
        return self._consistently(lambda manifest: stored_table(self.folder, manifest, self.airport))

    def _tabled(self, rows: pl.DataFrame, days: _Days) -> pl.DataFrame:
        shown = self._names().table
        shown = shown if days is None else shown.filter(pl.col("day").is_in(list(days)))
        return rows.join(shown.drop("day"), on="flight_id").with_columns(flight_id="shown").drop("shown")

    def _tracked(self, days: _Days) -> pl.DataFrame:
        return self._with_input_names(self._flights(days, facts=True).drop_nulls("day"))

    def _listed(self, column: str, schema: pl.Schema, days: _Days) -> pl.DataFrame:
        lists = self._tracked(days).select("flight_id", column).filter(pl.col(column).list.len() > 0)
        return lists.explode(column).unnest(column).select(schema.names())

    def _flights(self, days: _Days, *, facts: bool) -> pl.DataFrame:
        """Unless `facts` are asked for, an older day's are left empty."""

        def read(manifest: Manifest) -> pl.DataFrame:
            records = _records(manifest, days)
            parts = [self._scan((one.flights_file for one in records if one.has_facts), _FLIGHTS)]
            if facts:
                older = (one.day for one in records if not one.has_facts)
                parts += [with_facts(self.folder, manifest, day, self.airport) for day in older]
            else:
                parts += [self._scan([one.flights_file], _FLIGHTS) for one in records if not one.has_facts]
            return pl.concat(parts, how="diagonal")

        return self._consistently(read)

    def _names(self) -> _Names:
        """Of the flights that the input gave one name, the first to arrive (or else the first) keeps it."""
        manifest = self._manifest()
        if self._known is None or self._known.manifest != manifest:
            flights, tabled = self._flights(None, facts=False), self._table().arrivals
            named = flights.drop_nulls("source_id").sort(pl.col("day").is_null(), "flight_id")
            keepers = dict(
                named.unique("source_id", keep="first").select("flight_id", "source_id").iter_rows()
            )
            flights = flights.with_columns(pl.col("flight_id").replace(keepers))
            tabled = tabled.join(twins(tabled, flights.drop_nulls("day")), on="flight_id", how="left")
            is_taken = pl.col("flight_id").is_in(flights["flight_id"].implode())
            self._known = _Names(
                manifest,
                keepers,
                tabled.filter(pl.col("twin_id").is_null()).select(
                    "flight_id",
                    "day",
                    shown=pl.col("flight_id") + pl.when(is_taken).then(pl.lit("_table")).fill_null(""),
                ),
                tabled.drop_nulls("twin_id").select(
                    pl.col("runway", "landing_time").name.prefix("table_"), flight_id="twin_id"
                ),
            )
        return self._known

    def _with_input_names(self, rows: pl.DataFrame) -> pl.DataFrame:
        runs, known = rows["flight_id"].rle().struct["value"], self._names().tracks
        names = pl.Series([known.get(name, name) for name in runs], dtype=pl.String)
        return rows.with_columns(flight_id=names.gather(rows["flight_id"].rle_id()))

    def _scan(self, names: Iterable[str], schema: pl.Schema) -> pl.DataFrame:
        return as_text(scan_parts([self.folder / name for name in names], schema).collect())

    def _consistently(self, read: Callable[[Manifest], _Read]) -> _Read:
        while True:
            manifest = self._manifest()
            try:
                return read(manifest)
            except (OSError, pl.exceptions.PolarsError) as error:
                # An ingest that has just finished removes the files that it replaced.
                if manifest == self._manifest():
                    raise damaged(self.folder) from error


def _records(manifest: Manifest, days: _Days) -> list[DayRecord]:
    return [
        manifest.days[day] for day in sorted(manifest.days.keys() & (manifest.days if days is None else days))
    ]
