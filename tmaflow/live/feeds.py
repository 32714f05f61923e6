"""Sources of reports. Each hands on only what has happened by its own clock, in the same columns."""

import json
import logging
import math
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any, Protocol

import numpy as np
import polars as pl

from tmaflow.errors import InputError
from tmaflow.live.edits import clock
from tmaflow.pipelines.frames import as_text
from tmaflow.pipelines.ingest.adding import ingest
from tmaflow.pipelines.ingest.downloads import downloads
from tmaflow.pipelines.ingest.record import INGEST_EVERY_S, Feed, Spool, open_feed
from tmaflow.pipelines.ingest.tracks import read_reports
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.lookup import Lookup
from tmaflow.pipelines.readers.sources import Sources, expand
from tmaflow.pipelines.services.http import ServiceError
from tmaflow.pipelines.store.reading import Store
from tmaflow.workspace import WorkspaceLike

_STEP_S = 5.0
_FULL_SPEED_STEP_S = 30.0
_LONGEST_STEP_S = 300.0
_WAITS_S = (0.25, 2.0)
_SKIPPED_GAP_S = 900.0
_WARM_UP_S = 3600.0
_log = logging.getLogger("tmaflow")


@dataclass(frozen=True)
class Update:
    """New reports, and the feed's own time in seconds since 1970."""

    reports: pl.DataFrame
    time: float


class Source(Protocol):
    """`speed` is its seconds for each real one, and `interval_s` the usual time between a flight's fixes."""

    name: str
    speed: float
    interval_s: float

    def updates(self, stop: threading.Event) -> Iterator[Update | str]:
        """At its own pace, until it ends or is stopped. A text says what went wrong."""


class Replay:
    """A recording, played from `start` at `speed`. At infinite speed it never waits."""

    name = "replay"

    def __init__(
        self,
        tracks: Sources,
        airport: str,
        *,
        speed: float = 1.0,
        start: float | None = None,
        options: TrackOptions | None = None,
    ) -> None:
        if not speed > 0:
            raise InputError(f"--speed {speed:g}: give a number above zero, or inf for full speed.")
        reports = read_reports(tracks, airport, options)
        if reports.is_empty():
            raise InputError(f"--replay: no position lies near {airport}. Check the file and --airport.")
        steps = reports.select(pl.col("timestamp").dt.epoch("ms").diff().over("key").median()).item()
        self.speed, self.interval_s = speed, (steps or 0) / 1000
        self._reports = reports.sort("timestamp", maintain_order=True)
        self._times = self._reports["timestamp"].dt.epoch("us").to_numpy() / 1e6
        self.first = float(self._times[0])
        self._start = self.first if start is None else max(start, self.first)
        if self._start > self._times[-1]:
            last = self._reports["timestamp"][-1]
            raise InputError(
                f"--from: the recording ends at {last:%Y-%m-%dT%H:%M:%SZ}. Give an earlier time."
            )

    def updates(self, stop: threading.Event) -> Iterator[Update]:
        if math.isinf(self.speed):
            yield from self.in_steps(_FULL_SPEED_STEP_S)
            return
        wait_s = min(max(_STEP_S / self.speed, _WAITS_S[0]), _WAITS_S[1])
        update, began = self._between(self._start - _WARM_UP_S, self._start), None
        while True:
            yield update
            began = began or monotonic()  # the clock does not run during the warm-up
            if update.time >= self._times[-1] or stop.wait(max(began + wait_s - monotonic(), 0)):
                return
            step_s, began = (monotonic() - began) * self.speed, monotonic()
            update = self._after(update.time, min(step_s, _LONGEST_STEP_S))

    def in_steps(self, step_s: float) -> Iterator[Update]:
        yield (update := self._between(self._start - _WARM_UP_S, self._start))
        while update.time < self._times[-1]:
            yield (update := self._after(update.time, step_s))

    def _after(self, time: float, step_s: float) -> Update:
        coming = float(self._times[np.searchsorted(self._times, time, "right")])
        return self._between(time, coming if coming > time + _SKIPPED_GAP_S else time + step_s)

    def _between(self, since: float, until: float) -> Update:
        first, end = np.searchsorted(self._times, [since, until], "right")
        return Update(_as_tracks(self._reports[first:end]), until)


class Polled:
    """A receiver or OpenSky. Every reply that can be read goes to the store too."""

    speed = 1.0

    def __init__(self, name: str, feed: Feed, spool: Spool, airport: str, lookup: Lookup) -> None:
        self.name, self.interval_s = name, feed.interval_s
        self._feed, self._spool, self._airport, self._lookup = feed, spool, airport, lookup

    def updates(self, stop: threading.Event) -> Iterator[Update | str]:
        next_poll = monotonic()
        while not stop.wait(max(next_poll - monotonic(), 0)):
            next_poll = monotonic() + self.interval_s
            try:
                replies = self._feed.poll()
                update = self._read(replies)
            except (ServiceError, InputError) as error:
                next_poll = max(next_poll, monotonic() + (getattr(error, "retry_after_s", None) or 0))
                yield str(error)
            except Exception as error:  # whatever a feed sends, the next poll is made
                yield f"The reply from the {self.name} cannot be read ({error!r})."
            else:
                try:
                    self._spool.append(replies)
                except OSError as error:
                    _log.warning("The reply of %s was not stored: %s.", clock(update.time), error.strerror)
                yield update

    def _read(self, replies: list[Any]) -> Update:
        time = max(float(reply["now"] if "now" in reply else reply["time"]) for reply in replies)
        time /= 1000 if time > 1e11 else 1
        if not 1e8 < time < 4e9:
            raise ServiceError(f"The {self.name} gives the time as {time:g}. Set its clock.")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "reply.jsonl")
            path.write_text("".join(f"{json.dumps(reply)}\n" for reply in replies), "utf-8")
            reports = read_reports(path, self._airport, None)
        reports = self._lookup.complete(reports.with_columns(file=pl.lit(None, pl.Categorical)))
        return Update(_as_tracks(reports.drop("file")), time)


@contextmanager
def polled(
    airport: str,
    workspace: WorkspaceLike,
    receiver: str | None,
    interval_s: float | None,
    options: TrackOptions,
) -> Iterator[Polled]:
    """Replies are ingested in the background as `record` ingests them, and once more at the end."""
    store, done = Store(airport, workspace=workspace), threading.Event()
    lookup = Lookup(expand(options.aircraft), ())
    stored = partial(
        ingest, airport=airport, workspace=workspace, options=TrackOptions(aircraft=options.aircraft)
    )
    with open_feed(store.airport, receiver, interval_s) as feed, downloads(store, "record") as folder:
        spool = Spool(folder, stored)
        storing = threading.Thread(target=_keep_storing, args=(spool, done), daemon=True)
        storing.start()
        try:
            yield Polled("OpenSky feed" if receiver is None else "receiver", feed, spool, airport, lookup)
        finally:
            done.set()
            storing.join()


def _keep_storing(spool: Spool, done: threading.Event) -> None:
    is_last = False
    while not is_last:
        is_last = done.wait(INGEST_EVERY_S)
        try:
            spool.ingest()
        except (InputError, OSError) as error:
            _log.warning("The feed's replies are kept, but are not in the store yet. %s", error)
        spool.results.clear()


def _as_tracks(reports: pl.DataFrame) -> pl.DataFrame:
    return as_text(reports.drop("key")).rename({"source_id": "flight_id"})
