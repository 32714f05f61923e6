"""OpenSky's REST API: live states, a day's arrivals, and their tracks."""

import json
from collections.abc import Mapping
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from tmaflow.airspace.airport import Airport
from tmaflow.errors import InputError
from tmaflow.files import replacing
from tmaflow.pipelines.codes import address
from tmaflow.pipelines.services.boxes import Box
from tmaflow.pipelines.services.credentials import Credentials
from tmaflow.pipelines.services.endpoints import Endpoints
from tmaflow.pipelines.services.http import Http, ServiceError
from tmaflow.pipelines.services.token import Token
from tmaflow.progress import tracked

OLDEST_TRACK_DAYS = 30
DAY = timedelta(days=1)


def list_is_built(day: date) -> bool:
    """Whether the calendar alone says so. OpenSky builds a day's flight list some time during the next."""
    return day + DAY < datetime.now(UTC).date()


class OpenSkyRest(Http):
    def __init__(self, credentials: Credentials, endpoints: Endpoints) -> None:
        super().__init__("OpenSky", endpoints.opensky)
        form = {
            "grant_type": "client_credentials",
            "client_id": credentials.client_id,
            "client_secret": credentials.client_secret,
        }
        variables = "OPENSKY_CLIENT_ID and OPENSKY_CLIENT_SECRET"
        self._token = Token(endpoints.opensky_token, form, variables) if credentials.for_rest else None

    def states(self, box: Box) -> Any:
        corners = {"lamin": box.south, "lomin": box.west, "lamax": box.north, "lomax": box.east}
        reply = self._json("/states/all", corners | {"extended": 1})
        if not isinstance(reply, dict) or "states" not in reply:
            raise ServiceError("OpenSky's reply holds no states. Check its address, or run this again later.")
        return reply

    def download_day(self, airport: Airport, day: date, folder: Path) -> list[str]:
        """Save the day's arrival list and tracks, but those already in `folder`. Returns what is lacking."""
        listing = folder / "arrivals.json"
        if not listing.exists():
            begin = int(datetime.combine(day, time(), UTC).timestamp())
            flights = self._json(
                "/flights/arrival", {"airport": airport.icao, "begin": begin, "end": begin + 86_399}
            )
            if not flights:
                return ["OpenSky lists no arrivals (its lists are built nightly)"]
            _flights(flights)
            _save(listing, flights)
        flights = _flights(json.loads(listing.read_bytes()))
        paths = [folder / f"track-{icao24}-{instant}.json" for icao24, instant in flights]
        for (icao24, instant), path in tracked([*zip(flights, paths, strict=True)], f"Arrivals of {day}"):
            if not (path.exists() or _marker(path).exists()):
                track = self._json("/tracks/all", {"icao24": icao24, "time": instant})
                _save(path if isinstance(track, dict) and track.get("path") else _marker(path), track)
        lacking = sum(not path.exists() for path in paths)
        return (
            [f"OpenSky has no track for {lacking} of {len(paths)} arrivals"]
            if lacking > len(paths) / 10
            else []
        )

    def _json(self, path: str, query: Mapping[str, object]) -> Any:
        """The decoded reply; None where OpenSky found nothing."""
        for renew in (False, True):
            headers = {"Authorization": f"Bearer {self._token.value(renew=renew)}"} if self._token else {}
            reply = self.ask(path, params=query, headers=headers)
            if reply.status != 401:
                break
        if reply.status in (401, 403):
            raise InputError(
                f"OpenSky denied access to {path} (HTTP {reply.status}). Check OPENSKY_CLIENT_ID and "
                "OPENSKY_CLIENT_SECRET. It also blocks some cloud providers' addresses."
            )
        if reply.status == 404 or (reply.status == 200 and not reply.body.strip()):
            return None
        if reply.status != 200:
            raise ServiceError(f"OpenSky refused {path} (HTTP {reply.status}: {reply.excerpt}).")
        try:
            return json.loads(reply.body)
        except ValueError:
            raise ServiceError(f"OpenSky's reply to {path} is not whole JSON. Run this again.") from None


def _flights(listing: Any) -> list[tuple[str, int]]:
    """Each flight's address, and an instant in the flight."""
    try:
        flights = [(address(one["icao24"]), int(one["firstSeen"] + one["lastSeen"]) // 2) for one in listing]
    except (KeyError, TypeError, AttributeError, ValueError):
        raise ServiceError(
            "OpenSky's arrival list is not in its documented form. Run this again later."
        ) from None
    return [(icao24, instant) for icao24, instant in flights if icao24]


def _marker(track: Path) -> Path:
    """A hidden file that says there is no such track, so that a resumed run spends no credits on it."""
    return track.with_name(f".no-{track.name}")


def _save(path: Path, content: Any) -> None:
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(content))
