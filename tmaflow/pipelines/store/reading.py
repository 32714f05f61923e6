"""Reading what has been ingested for one airport."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date

import polars as pl

from tmaflow.airspace.airport import find_airport
from tmaflow.errors import InputError
from tmaflow.pipelines.arrivals.entries import entries_at
from tmaflow.pipelines.frames import as_text, by_key
from tmaflow.pipelines.schema import ARRIVALS, FIXES, WEATHER
from tmaflow.pipelines.store.manifest import DayRecord, Manifest, damaged, read_manifest
from tmaflow.pipelines.store.parts import scan_parts
from tmaflow.workspace import Workspace, WorkspaceLike

_FLIGHTS = pl.Schema({**ARRIVALS, "source_id": pl.String()})
_Days = Iterable[date] | None


class Store:
    """One airport's fixes, arrivals and weather, by UTC day. It always shows the last finished ingest."""

    def __init__(self, airport: str, *, workspace: WorkspaceLike = None) -> None:
        self.airport = find_airport(airport)
        self.folder = Workspace.locate(workspace).data / self.airport.icao
        self._names: tuple[list[str], dict[str, str]] = ([], {})
        read_manifest(self.folder)  # refuses a newer format at once

    @property
    def ring_nm(self) -> float:
        """The radius of the boundary."""
        return self._manifest().ring_nm

    @property
    def entry_bearings(self) -> Mapping[str, float]:
        """The names that arrivals' entries take, with their true bearings from the airport."""
        return self._manifest().entries or entries_at(self.airport).bearings

    def days(self) -> list[date]:
        """The days that have tracks."""
        return sorted(self._manifest().days)

    def fetched_days(self) -> list[date]:
        """The days whose tracks were downloaded whole. `fetch` does not ask for them again."""
        return self._manifest().fetched.get("tracks", [])

    def fingerprint(self, day: date) -> str:
        """A digest that changes when, and only when, the day's tracks or arrivals do."""
        record = self._manifest().days.get(day)
        if record is None:
            raise InputError(f"{self.folder}: the store has no tracks of {day}. Ingest that day first.")
        return record.fingerprint

    def fixes(self, days: _Days = None, *, suspects: bool = False) -> pl.DataFrame:
        """All fixes of those days, sorted by flight and time. Jumps and repeats only on request."""
        fixes = self._read(days, lambda record: record.fix_files, FIXES)
        fixes = self._with_input_names(fixes if suspects else fixes.filter(~pl.col("suspect")))
        return by_key(fixes.rename({"flight_id": "key"})).rename({"key": "flight_id"})

    def arrivals(self, days: _Days = None) -> pl.DataFrame:
        """The arrivals that crossed the ring on those days, in order of time."""
        flights = self._read(days, lambda record: [record.flights_file], _FLIGHTS)
        arrivals = self._with_input_names(flights.drop_nulls("day").select(ARRIVALS.names()))
        return arrivals.sort(
            "day", pl.coalesce("boundary_time", "landing_time"), "flight_id", nulls_last=True
        )

    def weather(self) -> pl.DataFrame:
        """The airport's weather reports, in order of time."""
        reports = self._read_files(lambda manifest: list(filter(None, [manifest.weather_file])), WEATHER)
        return reports.select(WEATHER.names())

    def _manifest(self) -> Manifest:
        return read_manifest(self.folder) or Manifest()

    def _with_input_names(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Of the flights that the input gave one name, the first to arrive (or else the first) keeps it."""
        files = [record.flights_file for record in self._manifest().days.values()]
        if files != self._names[0]:
            flights = self._read(None, lambda record: [record.flights_file], _FLIGHTS).drop_nulls("source_id")
            keepers = flights.sort(pl.col("day").is_null(), "flight_id").unique("source_id", keep="first")
            self._names = (files, dict(keepers.select("flight_id", "source_id").iter_rows()))
        runs = rows["flight_id"].rle().struct["value"]
        names = pl.Series([self._names[1].get(name, name) for name in runs], dtype=pl.String)
        return rows.with_columns(flight_id=names.gather(rows["flight_id"].rle_id()))

    def _read(self, days: _Days, files: Callable[[DayRecord], list[str]], schema: pl.Schema) -> pl.DataFrame:
        wanted = None if days is None else set(days)

        def of_days(manifest: Manifest) -> list[str]:
            chosen = sorted(manifest.days if wanted is None else wanted & set(manifest.days))
            return [name for day in chosen for name in files(manifest.days[day])]

        return self._read_files(of_days, schema)

    def _read_files(self, files: Callable[[Manifest], Sequence[str]], schema: pl.Schema) -> pl.DataFrame:
        while True:
            names = files(self._manifest())
            try:
                return as_text(scan_parts([self.folder / name for name in names], schema).collect())
            except (OSError, pl.exceptions.PolarsError) as error:
                # An ingest that has just finished removes the files that it replaced.
                if names == files(self._manifest()):
                    raise damaged(self.folder) from error
