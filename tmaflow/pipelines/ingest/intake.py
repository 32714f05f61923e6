"""Reading a batch of input, so that one bad file is named and the others are kept."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import polars as pl

from tmaflow.airspace.airport import Airport
from tmaflow.errors import InputError
from tmaflow.pipelines.arrivals.tabled import merge_passages
from tmaflow.pipelines.ingest.staging import RowLimit, Staging
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.arrival_tables import read_passages
from tmaflow.pipelines.readers.batch import Batch
from tmaflow.pipelines.readers.formats import Kind, batches_of, kind_of
from tmaflow.pipelines.readers.lookup import Lookup
from tmaflow.pipelines.readers.sources import Source, Sources, expand
from tmaflow.pipelines.readers.standardise import Standardiser
from tmaflow.pipelines.readers.weather import ranked_weather, weather_of
from tmaflow.pipelines.schema import STORED_RANGE_NM
from tmaflow.pipelines.tally import Tally
from tmaflow.progress import progress, tracked
from tmaflow.text import size_of

_POOL_FILES = 100
_POOL_FILE_BYTES = 2**20
_NAMES = {Kind.ARRIVAL_TABLE: "arrival tables", Kind.WEATHER: "weather"}


class Intake:
    """The input sorted by what it holds, with an account of what has been read from it."""

    def __init__(self, airport: Airport, tracks: Sources, metar: Sources, options: TrackOptions) -> None:
        self.airport, self.options = airport, options
        self.tally = Tally()
        self.failures: list[str] = []
        self._sources: dict[Kind, list[Source]] = {kind: [] for kind in Kind}
        self._sources[Kind.WEATHER] = expand(metar)
        self._sources[Kind.AIRCRAFT] = expand(options.aircraft)
        for source in tracked(expand(tracks), "Looking at files"):
            self._sources[kind_of(source, options)].append(source)
        self._lookup = Lookup(self._sources[Kind.AIRCRAFT], self._sources[Kind.ARRIVAL_LIST])
        self._account_for_the_rest()

    def _account_for_the_rest(self) -> None:
        skipped, tables = (
            self._sources[Kind.OTHER],
            self._sources[Kind.ARRIVAL_LIST] + self._sources[Kind.AIRCRAFT],
        )
        if skipped and not any(
            self._sources[kind] for kind in (Kind.TRACKS, Kind.ARRIVAL_TABLE, Kind.WEATHER)
        ):
            self._sources[Kind.TRACKS] = skipped  # reading them says what is wrong
        elif skipped:
            more = f" and {len(skipped) - 5:,} more" if len(skipped) > 5 else ""
            names = ", ".join(source.name for source in skipped[:5])
            self.tally.warnings.append(f"Skipped {names}{more}: no tracks or weather recognised.")
        if tables and not self._sources[Kind.TRACKS]:
            self.tally.warnings.append(
                f"{tables[0].name}: not used. It describes tracks, so ingest it together with them."
            )

    def reports(self) -> list[pl.DataFrame]:
        """Every track's rows near the airport. The first bad file stops this."""
        if (tables := self._sources[Kind.ARRIVAL_TABLE]) and not self._sources[Kind.TRACKS]:
            raise InputError(
                f"{tables[0].name}: this is an arrival table, and has no tracks. Ingest it instead."
            )
        parts: list[pl.DataFrame] = []
        for reports, tally in self._readings():
            parts += (part.drop("file") for part in reports)
            self.tally.absorb(tally)
        if not any(map(len, parts)):
            self._warn_of_far_positions()
        return parts

    def passages(self, *, hindsight: bool = True) -> pl.DataFrame:
        """The crossings and landings of every arrival table. The first bad file stops this."""
        return merge_passages(
            [
                read_passages(source, self.airport, self.options, self.tally, hindsight=hindsight)
                for source in self._sources[Kind.ARRIVAL_TABLE]
            ]
        )

    def read_tables(self) -> pl.DataFrame:
        """As `passages`, but a bad file is only named. Call it before `stage_tracks`."""

        def read(source: Source, tally: Tally) -> pl.DataFrame:
            return read_passages(source, self.airport, self.options, tally)

        parts, failures = self._read_each(Kind.ARRIVAL_TABLE, read)
        self.failures += failures
        return merge_passages(parts)

    def stage_tracks(self, folder: Path) -> Staging:
        staging, sources = Staging(folder), self._sources[Kind.TRACKS] + self._sources[Kind.ARRIVAL_TABLE]
        limit = RowLimit()
        with ThreadPoolExecutor(1) as reader:
            for reports, tally in self._readings():
                own = Staging(folder)
                try:
                    # The next batch is read while this one is written.
                    coming = reader.submit(next, reports, None)
                    while (batch := coming.result()) is not None:
                        coming = reader.submit(next, reports, None)
                        limit.check(batch)
                        own.add(batch)
                except InputError as error:
                    self.failures.append(str(error))
                else:
                    staging.absorb(own)
                    self.tally.absorb(tally)
        _refuse_if_all_failed(sources, self.failures)
        if not staging.rows:
            self._warn_of_far_positions()
        staging.flush()
        return staging

    def read_weather(self, station: str | None, *, near: Sequence[date]) -> pl.DataFrame:
        def read(source: Source, tally: Tally) -> pl.DataFrame:
            return weather_of(source, station or self.airport.icao, near, tally)

        parts, failures = self._read_each(Kind.WEATHER, read)
        _refuse_if_all_failed(self._sources[Kind.WEATHER], failures)
        self.failures += failures
        weather = ranked_weather(parts)
        self.tally.count("weather_duplicate", sum(map(len, parts)) - weather["time"].n_unique())
        return weather

    def _read_each(
        self, kind: Kind, read: Callable[[Source, Tally], pl.DataFrame]
    ) -> tuple[list[pl.DataFrame], list[str]]:
        """What the good files hold, and what is wrong with the others."""
        parts, failures = [], []
        for source in tracked(self._sources[kind], f"Reading {_NAMES[kind]}"):
            tally = Tally()
            try:
                parts.append(read(source, tally))
            except InputError as error:
                failures.append(str(error))
            else:
                self.tally.absorb(tally)
        return parts, failures

    def _warn_of_far_positions(self) -> None:
        if self.tally.counts["out_of_range"]:
            self.tally.warnings.append(
                f"No position lies within {STORED_RANGE_NM:g} NM of {self.airport.icao}. "
                "Check --airport, and that latitude and longitude are not swapped."
            )

    def _readings(self) -> Iterator[tuple[Iterator[pl.DataFrame], Tally]]:
        """The reports of each file, or of a pool of small ones, and the tally that reading them fills."""
        sources = self._sources[Kind.TRACKS]
        with progress("Reading tracks", len(sources)) as advance:
            for start in range(0, len(sources), _POOL_FILES):
                some = sources[start : start + _POOL_FILES]
                if len(some) > 1 and (pooled := self._pooled(some)):
                    yield pooled
                    advance(len(some))
                    continue
                for source in some:
                    tally = Tally()
                    yield self._reports_of(source, tally), tally
                    advance()

    def _reports_of(self, source: Source, tally: Tally) -> Iterator[pl.DataFrame]:
        return self._standardised(source.name, lambda: self._batches(source, tally), tally)

    def _batches(self, source: Source, tally: Tally) -> Iterator[Batch]:
        label = source.label
        return (batch.filed(label) for batch in batches_of(source, self.options, tally))

    def _pooled(self, sources: Sequence[Source]) -> tuple[Iterator[pl.DataFrame], Tally] | None:
        """Traces and snapshots come in thousands of files, and converting each alone takes ten times longer.

        None unless all are small, of one such format, and flawless: a remark must name its own file.
        """
        tally, batches = Tally(), list[Batch]()
        try:
            for source in sources:
                if source.frame is not None or size_of(source.path) > _POOL_FILE_BYTES:
                    return None
                for batch in self._batches(source, tally):
                    batches.append(batch)
                    if not batch.pools_with(batches[0]):
                        return None
            if not batches:
                return None
            pool = Batch(
                pl.concat((batch.rows for batch in batches), how="vertical_relaxed"), batches[0].units
            )
            reports = list(self._standardised("", lambda: [pool], tally))
        except (InputError, OSError, pl.exceptions.PolarsError):
            return None
        return None if tally.warnings else (iter(reports), tally)

    def _standardised(
        self, name: str, batches: Callable[[], Iterable[Batch]], tally: Tally
    ) -> Iterator[pl.DataFrame]:
        standardise = Standardiser(name, self.airport, self.options, tally)
        for batch in batches():
            yield self._lookup.complete(standardise(batch))
        standardise.finish()


def _refuse_if_all_failed(sources: Sequence[Source], failures: Sequence[str]) -> None:
    if failures and len(failures) == len(sources):
        more = [f"And {len(failures) - 5:,} more files."] if len(failures) > 5 else []
        raise InputError("\n".join([*failures[:5], *more]))
