"""Putting a manager together from a workspace, and serving it."""

import ipaddress
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from types import FrameType

import polars as pl
import uvicorn

from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.calibrate import calibrate
from tmaflow.evaluation.calibration.files import ModelFolder, NotCalibrated
from tmaflow.gate import Gate, kept_secret, listening
from tmaflow.live.api import build_api
from tmaflow.live.edit_log import edit_log
from tmaflow.live.feeds import Replay, Source
from tmaflow.live.manager import Manager
from tmaflow.live.runways import Runways
from tmaflow.live.tracking import Tracker
from tmaflow.models.model import EtaModel
from tmaflow.models.registry import load_model
from tmaflow.models.weather import weather_for
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.dispatch import SEQUENCING
from tmaflow.pipelines.readers.sources import Sources
from tmaflow.workspace import Workspace

_FIRST_PLAN_S, _LOADING_S = 10.0, 3.0
_log = logging.getLogger("tmaflow")


def load_models(airport: str, workspace: Workspace) -> tuple[EtaModel, Runways]:
    """The champion and the calibrated model. An airport that has none is calibrated now."""
    eta, folder = load_model(airport, workspace=workspace), ModelFolder.of(airport, workspace)
    eta.stream(to_landing=True)  # refuses a model that cannot predict inside the ring
    try:
        ring_nm = folder.record().ring_nm
    except NotCalibrated:
        _log.warning("%s has no calibrated model yet. Calibrating it on the stored traffic.", eta.airport)
        ring_nm = calibrate(airport, workspace=workspace, track=False).ring_nm
    if ring_nm != eta.ring_nm:
        raise InputError(
            f"The ETA model has a ring of {eta.ring_nm:g} NM, and the calibration one of {ring_nm:g} NM. "
            f"Run `tmaflow train --airport {eta.airport}` and `tmaflow calibrate --airport {eta.airport}`."
        )
    SEQUENCING.wait(Budget(_LOADING_S))  # or else the first plans go without the optimiser
    return eta, Runways(folder.load(), ring_nm)


@contextmanager
def managing(
    source: Source, eta: EtaModel, runways: Runways, workspace: Workspace, metar: Sources = None
) -> Iterator[Manager]:
    """Each recording has its own edits, apart from those of the live traffic."""
    weather_for(pl.Series([datetime.now(UTC)]), metar, eta.airport, None)  # a bad file is refused at once
    name = "edits"
    if isinstance(source, Replay):
        name = f"edits-replay-{datetime.fromtimestamp(source.first, UTC):%Y%m%dT%H%M%S}"
    with edit_log(workspace.root / "live" / eta.airport / f"{name}.jsonl") as log:
        tracker = partial(Tracker, eta, runways, interval_s=source.interval_s, metar=metar)
        yield Manager(source, tracker, runways, log)


class _Uvicorn(uvicorn.Server):
    stop: threading.Event

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self.stop.set()
        self.should_exit = True


@dataclass(frozen=True)
class Served:
    url: str
    token: str
    _server: _Uvicorn
    _listener: socket.socket

    def wait(self) -> None:
        """Answer requests until `close`, Ctrl-C or SIGTERM."""
        self._server.run([self._listener])

    def close(self) -> None:
        self._server.handle_exit(0, None)


@contextmanager
def serving(manager: Manager, workspace: Workspace, host: str, port: int) -> Iterator[Served]:
    """Listens, and follows the feed. The token is kept, so that open pages outlive a restart."""
    stop, airport = threading.Event(), manager.runways.model.airport.icao
    with ExitStack() as stack:
        listener = stack.enter_context(listening(port, host))
        address, port = listener.getsockname()[:2]
        bound, token = ipaddress.ip_address(address), kept_secret(workspace.root / "live" / airport / "token")
        names = () if bound.is_loopback and host in ("127.0.0.1", "::1") else (host, socket.gethostname())
        if not bound.is_loopback:
            _log.warning("The server is open to the network, and its token travels unencrypted.")
        app = Gate(build_api(manager, stop), port, token, names=names)
        server = _Uvicorn(app.server_config())
        server.stop = stop
        following = threading.Thread(target=manager.follow, args=(stop,), daemon=True)
        following.start()
        stack.callback(following.join, _FIRST_PLAN_S)
        stack.callback(stop.set)
        manager.started.wait(_FIRST_PLAN_S)
        shown = "127.0.0.1" if address == "0.0.0.0" else f"[{address}]" if bound.version == 6 else address
        yield Served(f"http://{shown}:{port}", token, server, listener)
