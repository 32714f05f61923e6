"""The workspace's tmaflow.toml."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError
from pydantic import Field, field_validator

from tmaflow.airspace.airport import find_airport
from tmaflow.errors import InputError
from tmaflow.models.recipe import Recipe
from tmaflow.pipelines.arrivals.entries import entries_at
from tmaflow.pipelines.options import TrackOptions, is_time_zone
from tmaflow.toml import TomlTable, read_toml
from tmaflow.workspace import Workspace

_FORMAT = 1
# Beyond these five plain fields, cron's dialects disagree.
_CLASSIC_CRON = re.compile(r"(([\d*,/-]|[a-z]{3})+( |$)){5}", re.IGNORECASE)
_CRON_NAMES = {"@hourly": "0 * * * *", "@daily": "0 0 * * *", "@weekly": "0 0 * * 0", "@monthly": "0 0 1 * *"}


class Serve(TomlTable):
    cron: str = "0 6 * * *"
    timezone: str = "UTC"
    port: int = Field(default=4200, ge=0, le=65535)

    @field_validator("cron")
    @classmethod
    def _fires(cls, cron: str) -> str:
        cron = " ".join(_CRON_NAMES.get(cron.lower(), cron).split())
        with suppress(CronSimError):
            if _CLASSIC_CRON.fullmatch(cron) and next(CronSim(cron, datetime.now(UTC)), None):
                return cron
        raise ValueError('Give minute, hour, day, month and weekday of a time that comes, as in "0 6 * * *"')

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, name: str) -> str:
        if not is_time_zone(name):
            raise ValueError("Use an IANA name, such as Europe/Paris")
        return name

    def next_run(self) -> datetime:
        return next(CronSim(self.cron, datetime.now(ZoneInfo(self.timezone))))


class Fetch(TomlTable):
    source: Literal["auto", "history", "rest", "weather", "none"] = "auto"
    first_day: date | None = None
    catch_up_days: int = Field(default=28, ge=1, le=3660)
    credentials_block: str | None = Field(default=None, pattern=r"^[a-z0-9-]+$")


class Inbox(TomlTable):
    folder: str = Field(default="inbox", min_length=1)
    settle_s: float = Field(default=30, ge=0)
    columns: dict[str, str] = Field(default_factory=dict)
    units: dict[str, str] = Field(default_factory=dict)
    timezone: str = "UTC"
    time_format: str | None = None
    start_time: str | None = None
    aircraft: tuple[str, ...] = ()


class Settings(TomlTable):
    """As `read_settings` returns it, the airport is known and every path is absolute."""

    airport: str = ""
    airspace: str | None = None
    station: str | None = None
    dask: str | None = None
    serve: Serve = Serve()
    fetch: Fetch = Fetch()
    inbox: Inbox = Inbox()
    train: Recipe = Recipe()

    @property
    def track_options(self) -> TrackOptions:
        return TrackOptions(**self.inbox.model_dump(exclude={"folder", "settle_s"}))


def read_settings(workspace: Workspace, airport: str | None = None) -> Settings:
    """The file's settings, or the defaults if there is none. `airport` goes before the file's."""
    path = workspace.settings_file
    written = read_toml(path, Settings, newest_format=_FORMAT) if path.exists() else Settings()
    if not (airport or written.airport):
        raise InputError(f'{path}: no airport is named. Add a line like airport = "KSFO", or give --airport.')
    chosen = airport and find_airport(airport).icao
    try:
        settings = _resolved(written, chosen or find_airport(written.airport).icao, workspace.root)
        _check(settings, workspace)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return settings


def _resolved(written: Settings, icao: str, root: Path) -> Settings:
    def absolute(name: str) -> str:
        try:
            return str((root / Path(name).expanduser()).resolve())
        except (ValueError, RuntimeError, OSError) as error:
            raise InputError(
                f"{name!a} cannot be a path here ({error}). Use another name, or a UTF-8 locale."
            ) from error

    airspace, inbox = written.airspace, written.inbox
    if airspace and (Path(airspace).suffix or Path(absolute(airspace)).is_file()):
        airspace = absolute(airspace)
    paths = {"folder": absolute(inbox.folder), "aircraft": tuple(map(absolute, inbox.aircraft))}
    return written.model_copy(
        update={"airport": icao, "airspace": airspace or None, "inbox": inbox.model_copy(update=paths)}
    )


def _check(settings: Settings, workspace: Workspace) -> None:
    entries_at(find_airport(settings.airport), settings.airspace)
    try:
        tables = settings.track_options.aircraft
    except InputError as error:
        raise InputError(f"inbox, {str(error).removeprefix('--')}") from None
    for table in tables:
        if not Path(table).exists():
            raise InputError(f"inbox, aircraft: there is no {table}. Check the name and the folder.")
    folder = Path(settings.inbox.folder)
    if folder.is_file() or workspace.data.is_relative_to(folder) or folder.is_relative_to(workspace.data):
        raise InputError(
            f"inbox, folder: {folder} is a file or overlaps the store. Name a folder of its own."
        )
