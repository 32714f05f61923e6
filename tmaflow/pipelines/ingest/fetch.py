"""Downloading whole days of tracks and weather into the store."""

import logging
import shutil
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from tmaflow.airspace.airport import Airport
from tmaflow.errors import InputError, suggest
from tmaflow.files import StrPath
from tmaflow.pipelines.ingest.adding import check_ring, ingest
from tmaflow.pipelines.ingest.downloads import downloads
from tmaflow.pipelines.ingest.result import IngestResult, covering
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.services.credentials import Credentials
from tmaflow.pipelines.services.endpoints import Endpoints
from tmaflow.pipelines.services.http import ServiceError
from tmaflow.pipelines.services.iem import Iem
from tmaflow.pipelines.services.opensky_rest import DAY, OLDEST_TRACK_DAYS, OpenSkyRest, list_is_built
from tmaflow.pipelines.store.manifest import Manifest, read_manifest, write_manifest
from tmaflow.pipelines.store.reading import Store
from tmaflow.pipelines.store.transaction import changing
from tmaflow.progress import progress, tracked
from tmaflow.workspace import WorkspaceLike

SOURCES = ("auto", "history", "rest", "weather")
_DAYS_A_REQUEST = 31
_log = logging.getLogger("tmaflow")

_Download = Callable[[Airport, date, Path], list[str]]
"""It saves a day's tracks in a folder, and says what is lacking."""


@dataclass
class _Account:
    """What the services have given so far."""

    answered: list[date] = field(default_factory=list)
    whole_tracks: set[date] = field(default_factory=set)
    whole_weather: set[date] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)


def fetch(
    airport: str,
    first_day: date,
    last_day: date,
    *,
    workspace: WorkspaceLike = None,
    credentials: Credentials | None = None,
    source: str = "auto",
    station: str | None = None,
    ring_nm: float | None = None,
    aircraft: Sequence[StrPath] = (),
) -> IngestResult:
    """Download whole days of tracks from OpenSky and weather from IEM, and ingest them.

    Days that came whole before are not asked for again.

    Args:
        airport: The airport's ICAO code.
        first_day: The first UTC day.
        last_day: The last UTC day, which is included.
        workspace: The folder that holds the store. Default: `TMAFLOW_WORKSPACE`, else the current folder.
        credentials: For OpenSky. Default: those in the environment.
        source: Where tracks come from: OpenSky's `history` database, its `rest` API, whichever the
            credentials allow (`auto`), or nowhere (`weather`).
        station: The weather station, if it is not the airport's own.
        ring_nm: The radius of the boundary, from 10 to under 200 NM. Default: the store's, at first 50. A
            new value rebuilds every stored day.
        aircraft: Tables of aircraft types by address.

    Returns:
        What the store holds of those days. If a service fails, what came before is kept and `failures`
        says why. The same call then resumes.

    Raises:
        InputError: The credentials are missing or refused, or the days are out of order.
    """
    store = Store(airport, workspace=workspace)
    credentials = Credentials.from_environment() if credentials is None else credentials
    endpoints = Endpoints.from_environment()
    days, source, account = _days(first_day, last_day), _source(source, credentials), _Account()
    check_ring(ring_nm)
    with downloads(store, "fetch") as folder:
        done = (read_manifest(store.folder) or Manifest()).fetched
        wanted = [day for day in days if day not in done.get("tracks", ()) and source != "weather"]
        wanted = _available(wanted, source, account)
        cut = _cut_at_midnight(done, wanted) if source == "history" else []
        if wanted or cut:
            with _track_downloads(source, credentials, endpoints, wanted, cut) as by_day:
                _download_tracks(by_day, store.airport, folder, account)
        with Iem(endpoints) as iem:
            unknown = [day for day in days if day not in done.get("weather", ())]
            _download_weather(iem, (station or store.airport.icao).upper(), unknown, folder, account)
        weather = sorted(folder.glob("weather-*.csv"))
        result = ingest(
            [path for day in (*wanted, *cut) for path in sorted(folder.glob(f"{day}/[!.]*"))],
            airport=airport,
            workspace=workspace,
            metar=weather,
            station=station,
            ring_nm=ring_nm,
            options=TrackOptions(aircraft=aircraft),
        )
        manifest = _note_whole_days(store, account, source, trusted=not result.failures)
        for path in weather:
            path.unlink()
        for day in account.answered:
            shutil.rmtree(folder / str(day), ignore_errors=True)
    return replace(
        covering(days, result, manifest),
        warnings=(*account.warnings, *result.warnings),
        failures=(*account.failures, *result.failures),
    )


def _today() -> date:
    return datetime.now(UTC).date()


def _days(first: date, last: date) -> list[date]:
    if last < first:
        raise InputError(f"--from {first} is after --to {last}. Swap them.")
    if first > _today():
        raise InputError(f"--from {first} is in the future. Give a UTC day up to {_today()}.")
    return [first + timedelta(days=step) for step in range((min(last, _today()) - first).days + 1)]


def _source(source: str, credentials: Credentials) -> str:
    if source not in SOURCES:
        raise InputError(f"Unknown --source {source!r}. {suggest(source, SOURCES)}")
    usable = {"history": credentials.for_history, "rest": credentials.for_rest}
    if source == "auto":
        source = next((name for name, allowed in usable.items() if allowed), "rest")
    if not usable.get(source, True):
        raise InputError(
            "Tracks need OpenSky credentials: set OPENSKY_CLIENT_ID and OPENSKY_CLIENT_SECRET for "
            "--source rest, or OPENSKY_USERNAME and OPENSKY_PASSWORD for --source history. "
            "--source weather needs none."
        )
    return source


def _available(days: list[date], source: str, account: _Account) -> list[date]:
    if _today() in days:
        account.warnings.append(
            f"{_today()}: OpenSky has a day's arrivals only once it is over. Fetch it tomorrow."
        )
    oldest = _today() - timedelta(days=OLDEST_TRACK_DAYS) if source == "rest" else date.min
    if days and days[0] < oldest:
        account.failures.append(
            f"OpenSky's REST API keeps tracks for {OLDEST_TRACK_DAYS} days, so it has none before {oldest}. "
            "Older days need --source history."
        )
    return [day for day in days if oldest <= day < _today()]


def _cut_at_midnight(done: Mapping[str, list[date]], wanted: list[date]) -> list[date]:
    """The fetched days that may lack the flights which landed after them, and can now be given those."""
    listed = {*done.get("tracks", ()), *wanted}
    cut = set(done.get("tracks", ())) - set(done.get("midnights", ()))
    return sorted(day for day in cut if _next_day_is_listed(day, listed))


def _next_day_is_listed(day: date, fetched: Container[date]) -> bool:
    return day + DAY in fetched or list_is_built(day + DAY)


@contextmanager
def _track_downloads(
    source: str, credentials: Credentials, endpoints: Endpoints, wanted: list[date], cut: list[date]
) -> Iterator[dict[date, _Download]]:
    if source == "history":
        from tmaflow.pipelines.services.opensky_history import OpenSkyHistory

        history = OpenSkyHistory(credentials, endpoints)
        yield dict.fromkeys(wanted, history.download_day) | dict.fromkeys(cut, history.download_last_hours)
    else:
        with OpenSkyRest(credentials, endpoints) as rest:
            yield dict.fromkeys(wanted, rest.download_day)


def _download_tracks(
    by_day: Mapping[date, _Download], airport: Airport, folder: Path, account: _Account
) -> None:
    for day, download in tracked(by_day.items(), "Downloading tracks"):
        _log.info("Downloading tracks of %s.", day)
        try:
            lacking = download(airport, day, folder / str(day))
        except (ServiceError, InputError) as error:
            if isinstance(error, InputError) and not account.answered:
                raise
            account.failures.append(f"{day}: {error} What was downloaded is kept.")
            return
        account.answered.append(day)
        account.warnings += [f"{day}: {what}. It will be fetched again." for what in lacking]
        if not lacking:
            account.whole_tracks.add(day)


def _download_weather(iem: Iem, station: str, days: list[date], folder: Path, account: _Account) -> None:
    left = days
    with progress("Downloading weather", len(days)) as advance:
        while left:
            span = [day for day in left if (day - left[0]).days < _DAYS_A_REQUEST]
            try:
                path = folder / f"weather-{span[0]}.csv"
                account.whole_weather |= iem.download(station, span[0], span[-1], path)
            except ServiceError as error:
                account.failures.append(str(error))
                return
            left = left[len(span) :]
            advance(len(span))
    if short := [day for day in days if day not in account.whole_weather and day < _today()]:
        account.warnings.append(
            f"IEM's reports for {station} do not cover {len(short)} of the days, the first {short[0]}. "
            "They will be fetched again. If the airport has no reports of its own, name a nearby --station."
        )


def _note_whole_days(store: Store, account: _Account, source: str, *, trusted: bool) -> Manifest:
    """Record the days that need no second fetch: answered in full, and without a long silence."""
    with changing(store.folder) as old:
        fresh = account.whole_tracks.difference(old.fetched.get("tracks", ()))
        short = {day for day in fresh if day not in old.days or old.days[day].is_partial}
        account.warnings += [
            f"{day}: OpenSky's tracks do not cover the whole day. It will be fetched again."
            for day in sorted(short)
        ]
        tracks = account.whole_tracks - short
        listed = tracks.union(old.fetched.get("tracks", ()))
        # REST gives a flight's whole track with the day of its landing.
        midnights = {day for day in tracks if source == "rest" or _next_day_is_listed(day, listed)}
        whole = {"tracks": tracks, "midnights": midnights, "weather": account.whole_weather}
        fetched = {name: sorted(days.union(old.fetched.get(name, ()))) for name, days in whole.items()}
        if trusted and old.files and fetched != old.fetched:
            write_manifest(store.folder, replace(old, fetched=fetched))
        return old
