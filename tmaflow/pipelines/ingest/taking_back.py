"""Taking a wrong ingest back out of the store, by file or by day."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import date
from pathlib import Path, PurePath

import polars as pl

from tmaflow.display import Tabular
from tmaflow.errors import InputError
from tmaflow.pipelines.frames import as_text
from tmaflow.pipelines.ingest.adding import day_jobs, report_files
from tmaflow.pipelines.ingest.day_builders import build_days
from tmaflow.pipelines.ingest.intake import Intake
from tmaflow.pipelines.ingest.staging import staged
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.sources import Source, Sources, expand, named
from tmaflow.pipelines.readers.weather import ranked_weather
from tmaflow.pipelines.schema import PASSAGES
from tmaflow.pipelines.store.manifest import Manifest, write_manifest
from tmaflow.pipelines.store.parts import scan_reports, write_part
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.store.tabled import stored_passages
from tmaflow.pipelines.store.transaction import STAGING_NAME, changing
from tmaflow.plural import count
from tmaflow.workspace import WorkspaceLike

_REMEDY = "Check --airport, give the path and options of its ingest, or take back its days with --undo-day."
_FIX = ("key", "timestamp", "latitude", "longitude")
# A report's text, where there is one, finds it even if it was stored under a wrong date.
_REPORT = (
    pl.coalesce(pl.col("metar").str.extract(r'^([^",;|=]*[^",;|= ])'), pl.col("time").cast(pl.String)),
)


@dataclass(frozen=True, kw_only=True)
class TakeBackResult(Tabular):
    """How much less the store holds.

    Attributes:
        airport: The ICAO code.
        rows: The rows of tracks that went.
        arrivals: The arrivals that went.
        weather_reports: The weather reports that went.
        changed_days: The UTC days whose tracks or arrivals changed.
        warnings: What may not be as expected, each with its remedy.
    """

    airport: str
    rows: int
    arrivals: int
    weather_reports: int
    changed_days: tuple[date, ...]
    warnings: tuple[str, ...]

    def to_frame(self) -> pl.DataFrame:
        """A row for each `day` that changed."""
        return pl.DataFrame({"day": self.changed_days}, {"day": pl.Date})

    def _headline(self) -> str:
        return " ".join([*self.lines(), *self.warnings])

    def summary(self) -> dict[str, object]:
        """What `--json` prints."""
        return asdict(self) | {"changed_days": list(map(str, self.changed_days))}

    def lines(self) -> list[str]:
        """What the command prints for a person."""
        return [
            f"{self.airport}: took back {count(self.rows, 'row')} of tracks, "
            f"{count(self.arrivals, 'arrival')} and {count(self.weather_reports, 'weather report')}. "
            f"{count(len(self.changed_days), 'day')} changed."
        ]


def take_back(
    files: Sources = (),
    *,
    airport: str,
    workspace: WorkspaceLike = None,
    days: Iterable[date] = (),
    station: str | None = None,
    options: TrackOptions | None = None,
) -> TakeBackResult:
    """Undo ingests: remove from the store what some files gave, or whole days.

    Rows that another file gave too stay. The store knows files by their paths, so they need not exist any
    more. Frames, and files in a store of format 1, are read again to find their rows.

    Args:
        files: The files, folders, patterns or frames, as they were ingested.
        airport: The airport's ICAO code.
        workspace: The folder that holds the store. Default: `TMAFLOW_WORKSPACE`, else the current folder.
        days: UTC days whose tracks, table rows and weather all go.
        station: That of the ingest, if the input has to be read again.
        options: Those of the ingest, if the input has to be read again.

    Raises:
        InputError: The store holds nothing from one of the files or days. It is then as it was.
    """
    store, given, days = Store(airport, workspace=workspace), list(named(files)), set(days)
    if not given and not days:
        raise InputError("Nothing to take back. Name the files, or a day with --undo-day.")
    with changing(store.folder) as old:
        before = _Holdings.of(store, old)
        if missing := sorted(days - {*store.days(), *store.weather()["time"].dt.date()}):
            raise InputError(
                f"{store.folder}: it holds nothing of {missing[0]}. Check the day and --airport."
            )
        removal = _Removal(store, old, days)
        for one in given:
            removal.add(one, station, options or TrackOptions())
        new = removal.manifest()
        write_manifest(store.folder, new)
        after = _Holdings.of(store, new)
    changed = sorted(day for day, digest in before.days.items() if after.days.get(day) != digest)
    if before == after:
        removal.warnings.append("Other files gave the same rows, so they stay. Take those back too.")
    return TakeBackResult(
        airport=store.airport.icao,
        rows=before.rows - after.rows,
        arrivals=before.arrivals - after.arrivals,
        weather_reports=before.weather_reports - after.weather_reports,
        changed_days=tuple(changed),
        warnings=tuple(removal.warnings),
    )


@dataclass(frozen=True)
class _Holdings:
    rows: int
    arrivals: int
    weather_reports: int
    weather_digest: int
    days: dict[date, str]

    @classmethod
    def of(cls, store: Store, manifest: Manifest) -> "_Holdings":
        rows, weather = sum(record.reports for record in manifest.days.values()), store.weather()
        days = {day: store.fingerprint(day) for day in store.days()}
        return cls(rows, store.arrivals().height, weather.height, hash(tuple(weather.rows())), days)


class _Removal:
    """The store's rows as they dwindle. What is left of a file of reports waits in the staging folder."""

    def __init__(self, store: Store, manifest: Manifest, days: set[date]) -> None:
        self._store, self._manifest, self._scratch = store, manifest, store.folder / STAGING_NAME
        self._touched, self._unfetched = set(days), set(days)
        self.warnings: list[str] = []
        files = report_files(store.folder, manifest)
        self._reports = {day: paths for day, paths in files.items() if day not in days}
        stored = [manifest.weather_file] if manifest.weather_file else []
        weather = ranked_weather([pl.read_parquet(store.folder / name, glob=False) for name in stored])
        passages = stored_passages(store.folder, manifest.table_file)
        self._weather = weather.filter(~pl.col("time").dt.date().is_in(list(days)))
        self._passages = passages.filter(~_table_day(manifest.ring_nm).is_in(list(days)))
        self._labels = {path: _labels(scan_reports([path])) for paths in files.values() for path in paths}
        self._known = _labels(weather.lazy()).union(_labels(passages.lazy()), *self._labels.values())
        self._wanted: set[str | None] = set()

    def add(self, given: Path | Source, station: str | None, options: TrackOptions) -> None:
        sources = [given] if isinstance(given, Source) else _present(given)
        labels = {source.label for source in sources} & self._known - {None}
        if isinstance(given, Path) and not (labels and given.is_file()):
            labels.update(_under(given, filter(None, self._known)))
        self._wanted |= labels
        found = bool(labels)
        if None in self._known and sources:
            try:
                found |= self._remove_unfiled(Intake(self._store.airport, sources, (), options), station)
            except InputError as error:
                if not found:
                    raise InputError(f"{error} Or take back its days with --undo-day.") from error
        if not found:
            alike = (label for label in self._known if label and Path(label).name == Path(given.name).name)
            other = min(alike, default=None)
            raise InputError(
                f"{given if isinstance(given, Path) else given.name}: the store holds no rows from it. "
                + (f"It has some from {other}: give that path." if other else _REMEDY)
            )

    def _remove_unfiled(self, intake: Intake, station: str | None) -> bool:
        """Those of the rows without a file that this input gives."""
        passages = intake.read_tables()
        staging = intake.stage_tracks(self._scratch)
        weather = intake.read_weather(station, near=self._store.days())
        before, found = self._weather.height + self._passages.height, False
        self._weather = _without(self._weather, weather.lazy(), _REPORT)
        self._passages = _without(self._passages, passages.lazy(), [*map(pl.col, PASSAGES.names()[:-1])])
        for day, theirs in staging.files.items():
            for at, path in enumerate(self._reports.get(day, ())):
                if None in self._labels[path]:
                    rows = scan_reports([path]).collect()
                    keys = pl.col("key").is_between(pl.lit(rows["key"].min()), pl.lit(rows["key"].max()))
                    rest = _without(rows, scan_reports(theirs).filter(keys), [*map(pl.col, _FIX)])
                    if rest.height < rows.height:
                        found = True
                        self._replace(day, at, rest)
                        self._unfetched.add(day)
        found |= self._weather.height + self._passages.height < before
        if found and not self.warnings:
            self.warnings.append(
                "Some rows were stored without the name of a file, and were found by their content. "
                "If another file gave the same rows, ingest that one again."
            )
        return found

    def _replace(self, day: date, at: int, rows: pl.DataFrame) -> None:
        self._reports[day][at] = path = staged(self._scratch, rows)
        self._labels[path] = _labels(rows.lazy())
        self._touched.add(day)

    def manifest(self) -> Manifest:
        """The store without the removed rows. Their days, and the days beside them, are built again."""
        old, folder = self._manifest, self._store.folder
        kept = ~pl.col("file").cast(pl.String).is_in(list(self._wanted)).fill_null(False)
        for day, paths in self._reports.items():
            for at, path in enumerate(paths):
                if self._labels[path] & self._wanted:
                    self._replace(day, at, scan_reports([path]).filter(kept).collect())
        files = {day: [path for path in paths if self._labels[path]] for day, paths in self._reports.items()}
        files = {day: paths for day, paths in files.items() if paths}
        built = build_days(day_jobs(folder, old, files, self._touched, self._store.airport))
        weather, passages = self._weather.filter(kept), self._passages.filter(kept)
        return replace(
            old,
            days={day: old.days[day] for day in files} | {record.day: record for record in built},
            weather_file=write_part(folder, "weather", weather) if weather.height else None,
            table_file=write_part(folder, "table", passages) if passages.height else None,
            fetched={name: sorted(set(done) - self._unfetched) for name, done in old.fetched.items()},
        )


def _table_day(ring_nm: float) -> pl.Expr:
    """A row's day is that of its crossing of the store's ring, or else of its last time."""
    crossing = pl.col("time").filter(pl.col("ring_nm") == ring_nm).first()
    row = ("first_time", "source_id", "icao24", "callsign", "runway", "file")
    return pl.coalesce(crossing.over(row), pl.col("time").max().over(row)).dt.date()


def _labels(rows: pl.LazyFrame) -> set[str | None]:
    return set(rows.select(pl.col("file").unique()).collect().to_series())


def _present(path: Path) -> list[Source]:
    with suppress(InputError):
        return expand(path)
    return []


def _under(given: Path, labels: Iterable[str]) -> Iterator[str]:
    """The paths that a file, a folder, an archive or a pattern stood for when it was ingested."""
    whole = PurePath(os.path.realpath(given))
    is_pattern = not os.path.lexists(given) and any(mark in str(given) for mark in "*?[")
    for label in labels:
        path = PurePath(label)
        if path.is_relative_to(whole) or (
            is_pattern and any(one.match(str(whole)) for one in (path, *path.parents))
        ):
            yield label


def _without(stored: pl.DataFrame, given: pl.LazyFrame, identity: Sequence[pl.Expr]) -> pl.DataFrame:
    """`stored`, less its rows without a file that are among the `given`."""
    columns = {f"part_{at}": part for at, part in enumerate(identity)}
    ours = as_text(stored.select(**columns)).with_row_index().filter(stored["file"].is_null())
    same = ours.join(
        as_text(given.select(**columns).collect()), on=list(columns), how="semi", nulls_equal=True
    )
    return stored.filter(~pl.int_range(pl.len()).is_in(same["index"].cast(pl.Int64).implode()))
