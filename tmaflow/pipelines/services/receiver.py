"""A local receiver's aircraft.json, from its web server or from its file."""

import ipaddress
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from tmaflow.errors import InputError
from tmaflow.pipelines.services.http import REPLY_LIMIT, Http, ServiceError
from tmaflow.text import read_text


@contextmanager
def receiver_at(place: str) -> Iterator[Callable[[], Any]]:
    """A function that gives the receiver's present snapshot."""
    if not place.startswith(("http://", "https://")):
        yield lambda: _from_file(Path(place).expanduser())
        return
    with Http("The receiver", place, direct=_is_on_local_network(place)) as http:
        yield lambda: _snapshot(http.ask(follow_redirects=True).body)


def _is_on_local_network(url: str) -> bool:
    """If so, a proxy could not reach it."""
    try:
        host = urlsplit(url).hostname or ""
        return "." not in host or host.endswith((".local", ".lan")) or ipaddress.ip_address(host).is_private
    except ValueError:
        return False


def _from_file(path: Path) -> Any:
    try:
        return _snapshot(read_text(path, limit=REPLY_LIMIT))
    except InputError as error:  # it is missing while the receiver restarts
        raise ServiceError(str(error)) from error


def _snapshot(text: str | bytes) -> Any:
    try:
        snapshot = json.loads(text)
        if isinstance(snapshot["now"], int | float) and isinstance(
            snapshot.get("aircraft", snapshot.get("ac")), list
        ):
            return snapshot
    except (ValueError, KeyError, TypeError):
        pass
    raise ServiceError(
        "The receiver did not give an aircraft.json. Give --receiver that file's full address or path, "
        "which usually ends in /data/aircraft.json."
    )
