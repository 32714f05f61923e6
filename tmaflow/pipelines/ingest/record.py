"""Polling OpenSky or a receiver into the store."""

import json
import logging
import math
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from time import monotonic, sleep
from typing import Any

from tmaflow.airspace.airport import Airport
from tmaflow.errors import InputError
from tmaflow.files import StrPath
from tmaflow.pipelines.ingest.adding import check_ring, ingest
from tmaflow.pipelines.ingest.downloads import downloads
from tmaflow.pipelines.ingest.result import IngestResult, combined
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.sources import expand
from tmaflow.pipelines.services.boxes import boxes_around
from tmaflow.pipelines.services.credentials import Credentials
from tmaflow.pipelines.services.endpoints import Endpoints
from tmaflow.pipelines.services.http import ServiceError
from tmaflow.pipelines.services.opensky_rest import OpenSkyRest
from tmaflow.pipelines.services.receiver import receiver_at
from tmaflow.pipelines.store.manifest import Manifest, read_manifest
from tmaflow.pipelines.store.reading import Store
from tmaflow.workspace import WorkspaceLike

INGEST_EVERY_S = 900
_POLLED_RANGE_NM = 240.0
_RECEIVER_INTERVAL_S = 5.0
_log = logging.getLogger("tmaflow")


@dataclass(frozen=True)
class Feed:
    poll: Callable[[], list[Any]]
    interval_s: float


def record(
    airport: str,
    *,
    workspace: WorkspaceLike = None,
    receiver: str | None = None,
    duration_s: float | None = None,
    interval_s: float | None = None,
    credentials: Credentials | None = None,
    ring_nm: float | None = None,
    aircraft: Sequence[StrPath] = (),
) -> IngestResult:
    """Poll OpenSky or a receiver, and ingest the replies.

    Each reply is saved at once and ingested within 15 minutes, or by the next call if this one is killed.

    Args:
        airport: The airport's ICAO code.
        workspace: The folder that holds the store. Default: `TMAFLOW_WORKSPACE`, else the current folder.
        receiver: The URL or the path of a receiver's `aircraft.json`. Default: OpenSky's live states.
        duration_s: How long to record. Default: until interrupted.
        interval_s: The time between polls. Default: 5 s, or what OpenSky's credits allow.
        credentials: For OpenSky. Default: those in the environment.
        ring_nm: The radius of the boundary, from 10 to under 200 NM. Default: the store's, at first 50. A
            new value rebuilds every stored day.
        aircraft: Tables of aircraft types by address.

    Returns:
        The sum of its ingests.
    """
    store = Store(airport, workspace=workspace)
    check_ring(ring_nm)
    expand(aircraft)  # a wrong name should not wait for the first ingest
    duration_s = math.inf if duration_s is None else duration_s
    feed = open_feed(store.airport, receiver, interval_s, duration_s, credentials)
    store_replies = partial(
        ingest, airport=airport, workspace=workspace, ring_nm=ring_nm, options=TrackOptions(aircraft=aircraft)
    )
    with feed as polled, downloads(store, "record") as folder:
        spool = Spool(folder, store_replies)
        with suppress(KeyboardInterrupt):
            _poll(polled, spool, monotonic() + duration_s)
        spool.ingest()
    total = combined(spool.results, read_manifest(store.folder) or Manifest())
    return replace(total, warnings=(*spool.warnings, *total.warnings))


def open_feed(
    airport: Airport,
    receiver: str | None,
    interval_s: float | None,
    duration_s: float = math.inf,
    credentials: Credentials | None = None,
) -> AbstractContextManager[Feed]:
    """The receiver, or else OpenSky at a pace that its credits allow for `duration_s`."""
    if not duration_s > 0 or not (interval_s is None or 0 < interval_s < math.inf):
        raise InputError("--duration and --interval are seconds. Give numbers above zero.")
    if receiver is not None:
        return _receiver_feed(receiver, interval_s)
    credentials = Credentials.from_environment() if credentials is None else credentials
    rest = OpenSkyRest(credentials, Endpoints.from_environment())
    return _opensky_feed(rest, airport, credentials, duration_s, interval_s)


@contextmanager
def _opensky_feed(
    rest: OpenSkyRest, airport: Airport, credentials: Credentials, duration_s: float, interval_s: float | None
) -> Iterator[Feed]:
    boxes = boxes_around(airport, _POLLED_RANGE_NM)
    step_s, daily_credits = (5.0, 4000) if credentials.for_rest else (10.0, 400)
    affordable_s = min(duration_s, 86_400) * sum(box.credits for box in boxes) / daily_credits
    with rest:
        if interval_s is not None and interval_s < step_s:
            raise InputError(
                f"--interval {interval_s:g}: OpenSky's states change every {step_s:g} s. Give at least that."
            )
        interval_s = interval_s or max(step_s, math.ceil(affordable_s))
        if interval_s > 120:
            _log.warning(
                "Polling every %g s is too seldom to time crossings. An OpenSky API client has ten times the "
                "credits: set OPENSKY_CLIENT_ID and OPENSKY_CLIENT_SECRET.",
                interval_s,
            )
        yield Feed(lambda: [rest.states(box) for box in boxes], interval_s)


@contextmanager
def _receiver_feed(receiver: str, interval_s: float | None) -> Iterator[Feed]:
    with receiver_at(receiver) as snapshot:
        yield Feed(lambda: [snapshot()], interval_s or _RECEIVER_INTERVAL_S)


class Spool:
    """Replies on disk, one a line, until they are in the store. One thread may add while one ingests."""

    def __init__(self, folder: Path, store_replies: Callable[[list[Path]], IngestResult]) -> None:
        self._folder, self._store_replies = folder, store_replies
        self._path = folder / f"{uuid.uuid4().hex}.jsonl"
        self._writing = threading.Lock()
        self.results: list[IngestResult] = []
        self.warnings: list[str] = []

    def append(self, replies: list[Any]) -> None:
        with self._writing, self._path.open("a", encoding="utf-8") as file:
            file.write("".join(f"{json.dumps(reply)}\n" for reply in replies))

    def ingest(self) -> None:
        with self._writing:
            paths = sorted(self._folder.glob("*.jsonl"))
            self._path = self._folder / f"{uuid.uuid4().hex}.jsonl"
        result = self._store_replies([path for path in paths if _has_a_whole_line(path)])
        self.results.append(result)
        for path in paths:
            if any(path.name in failure for failure in result.failures):
                path.rename(path.with_suffix(".unread"))
            else:
                path.unlink()


def _has_a_whole_line(path: Path) -> bool:
    with path.open("rb") as file:
        return file.readline().endswith(b"\n")


def _poll(feed: Feed, spool: Spool, end: float) -> None:
    next_ingest, answered, missed = monotonic() + INGEST_EVERY_S, False, 0
    while True:
        next_poll = monotonic() + feed.interval_s
        try:
            spool.append(feed.poll())
            answered = True
        except ServiceError as error:
            # Never having answered points to a wrong address, not to an outage.
            if not answered and error.retry_after_s is None:
                raise InputError(str(error)) from None
            missed += 1
            spool.warnings = [f"{missed} of the polls failed. The last: {error}"]
            _log.warning("%s", error)
            next_poll = max(next_poll, monotonic() + (error.retry_after_s or 0))
        if next_poll >= end:
            return
        if next_poll >= next_ingest:
            spool.ingest()
            next_ingest = next_poll + INGEST_EVERY_S
        sleep(max(next_poll - monotonic(), 0))
