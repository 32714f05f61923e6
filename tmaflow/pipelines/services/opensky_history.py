"""OpenSky's history database. pyopensky writes the queries, with the partition filters that OpenSky demands.

They are run here, because pyopensky would take credentials from its own settings, fall back on a browser
login, and cache partial answers.
"""

import io
import os
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Any, cast
from urllib.parse import urlsplit

import polars as pl
import requests
import trino
from trino.sqlalchemy.dialect import TrinoDialect

from tmaflow.airspace.airport import Airport
from tmaflow.errors import InputError
from tmaflow.files import replacing
from tmaflow.pipelines.schema import STORED_RANGE_NM
from tmaflow.pipelines.services.boxes import boxes_around
from tmaflow.pipelines.services.credentials import Credentials
from tmaflow.pipelines.services.endpoints import Endpoints, is_loopback
from tmaflow.pipelines.services.http import PassingError, ServiceError, with_retries
from tmaflow.pipelines.services.opensky_rest import DAY, list_is_built
from tmaflow.pipelines.services.token import Token
from tmaflow.progress import tracked

_HOUR = timedelta(hours=1)
_LAST_HOURS = range(21, 24)  # longer than any way from the edge of the stored range to the runway
_FAULTS = (trino.exceptions.HttpError, trino.exceptions.Error, requests.RequestException)
_NUMBERS = ("time", "lat", "lon", "velocity", "heading", "vertrate", "baroaltitude", "lastposupdate")
_COLUMNS = {
    **dict.fromkeys(_NUMBERS, pl.Float64),
    **dict.fromkeys(("icao24", "callsign", "estdepartureairport"), pl.String),
    "onground": pl.Boolean,
}


class OpenSkyHistory:
    def __init__(self, credentials: Credentials, endpoints: Endpoints) -> None:
        # Otherwise importing pyopensky deletes the user's cached queries of over 90 days ago.
        os.environ.setdefault("OPENSKY_CACHE_NO_EXPIRE", "1")
        from pyopensky.trino import Trino

        self._user, self._url = (credentials.username or "").lower(), endpoints.trino
        form = {
            "grant_type": "password",
            "client_id": "trino-client",
            "username": self._user,
            "password": credentials.password,
        }
        self._token = Token(endpoints.opensky_token, form, "OPENSKY_USERNAME and OPENSKY_PASSWORD")
        self._pyopensky = cast(Any, Trino())
        self._pyopensky.query = self._query

    def download_day(self, airport: Airport, day: date, folder: Path) -> list[str]:
        """Save the day's arrivals an hour and a query at a time, but the hours already in `folder`."""
        return self._download(airport, day, range(24), folder)

    def download_last_hours(self, airport: Airport, day: date, folder: Path) -> list[str]:
        """Flights that land after midnight are in those only once the next day's list is built."""
        return self._download(airport, day, _LAST_HOURS, folder)

    def _download(self, airport: Airport, day: date, hours: range, folder: Path) -> list[str]:
        last = "last" if list_is_built(day + DAY) else "provisional"
        for answer in folder.glob("*provisional-*"):
            answer.unlink()
        for hour in tracked(hours, f"Hours of {day}"):
            path = folder / f"{last if hour in _LAST_HOURS else 'history'}-{hour:02}.parquet"
            empty = path.with_name(f".no-{path.name}")
            if not (path.exists() or empty.exists()):
                rows = self._hour(airport, datetime.combine(day, time(hour), UTC))
                with replacing(path if rows.height else empty) as scratch:
                    scratch.write_bytes(_as_parquet(rows))
        return []

    def _hour(self, airport: Airport, start: datetime) -> pl.DataFrame:
        answers = (
            self._pyopensky.history(
                start,
                start + _HOUR,
                arrival_airport=airport.icao,
                bounds=tuple(box),
                time_buffer="5min",
                selected_columns=tuple(_COLUMNS),
            )
            for box in boxes_around(airport, STORED_RANGE_NM)
        )
        return pl.concat([pl.DataFrame(schema=_COLUMNS), *(one for one in answers if one is not None)])

    def _query(self, statement: Any, **_: object) -> pl.DataFrame:
        dialect: Any = TrinoDialect
        sql = str(statement.compile(dialect=dialect(), compile_kwargs={"literal_binds": True}))
        return pl.DataFrame(with_retries(lambda: self._rows(sql)), schema=_COLUMNS, orient="row")

    def _rows(self, sql: str) -> list[Any]:
        for renew in (False, True):
            try:
                return self._execute(sql, self._token.value(renew=renew))
            except trino.exceptions.TrinoQueryError as error:
                raise _explained(error) from None
            except _FAULTS as error:
                if not str(error).startswith(("error 401", "error 403")):
                    raise PassingError(
                        f"OpenSky's history database did not answer ({type(error).__name__}). Try later."
                    ) from None
        raise InputError(
            "OpenSky denied access to its history database, which needs an approved application. "
            "Without one, set OPENSKY_CLIENT_ID and OPENSKY_CLIENT_SECRET, and pass --source rest."
        )

    def _execute(self, sql: str, token: str) -> list[Any]:
        address = urlsplit(self._url)
        connect: Any = trino.dbapi.connect
        with _PageRetrying() as session:
            session.trust_env = not is_loopback(self._url)
            session.headers["Authorization"] = f"Bearer {token}"
            connection = connect(
                address.hostname,
                port=address.port or 443,
                http_scheme=address.scheme,
                http_session=session,
                user=self._token.username() or self._user,
                catalog="minio",
                schema="osky",
                source="tmaflow",
                max_attempts=1,
                request_timeout=120,
                encoding=None,
            )
            cursor = connection.cursor()
            try:
                return list(cursor.execute(sql).fetchall())
            finally:
                with suppress(*_FAULTS):  # a failure to cancel must not hide why the query was broken off
                    cursor.close()


class _PageRetrying(requests.Session):
    """Trino serves a result's pages by GET, and repeats the last if asked. A new query starts over."""

    def get(self, *arguments: Any, **options: Any) -> requests.Response:
        def ask() -> requests.Response:
            try:
                page = requests.Session.get(self, *arguments, **options)
            except requests.RequestException as error:
                raise PassingError(type(error).__name__) from None
            if page.status_code in (429, 502, 503, 504) or (page.ok and not page.content):
                raise PassingError(f"HTTP {page.status_code}")
            return page

        try:
            return with_retries(ask)
        except PassingError as error:
            raise ServiceError(
                f"OpenSky's history database broke off its answer ({error}). Try later."
            ) from None


def _explained(error: Any) -> Exception:
    if error.error_name == "PERMISSION_DENIED":
        return InputError(
            "This OpenSky account may not read the history database. Apply for it, or use --source rest."
        )
    kind = ServiceError if error.error_type == "USER_ERROR" else PassingError
    return kind(f"OpenSky's history database refused the query ({error.error_name}). Run this again later.")


def _as_parquet(rows: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    rows.write_parquet(buffer)
    return buffer.getvalue()
