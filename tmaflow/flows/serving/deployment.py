"""The daily flow as a Prefect deployment, run on its schedule and whenever the inbox has news."""

import asyncio
import hashlib
import logging
import os
import signal
import socket
import sys
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from uuid import UUID

import httpx
from prefect.client.orchestration import get_client
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from tmaflow.flows.serving.daily import daily
from tmaflow.flows.serving.due import days_due, files_due
from tmaflow.flows.serving.settings import Settings
from tmaflow.pipelines.store.reading import Store
from tmaflow.workspace import Workspace

_log = logging.getLogger(__name__)
_POLL_S = 3


async def run_deployment(workspace: Workspace, settings: Settings) -> None:
    """Until SIGINT or SIGTERM. Each run gets a process of its own, and they go one at a time."""
    runner = Runner(name="tmaflow", limit=1, query_seconds=_POLL_S, prefetch_seconds=0)
    deployment = await runner.aadd_flow(
        daily.with_options(on_failure=[_send_traceback_to_log]),
        name=_name(workspace, settings.airport),
        schedule=Cron(settings.serve.cron, timezone=settings.serve.timezone),
        parameters={"workspace": str(workspace.root), "airport": settings.airport},
        paused=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    running = asyncio.create_task(runner.start())
    while not (runner.started or running.done()):
        await asyncio.sleep(0.05)
    # The runner has by now set its own handler of SIGTERM, which stops it cleanly.
    signal.signal(signal.SIGINT, runner.handle_sigterm)
    _log.info("Serving %s. The next scheduled run is at %s.", settings.airport, settings.serve.next_run())
    watching = asyncio.create_task(_watch(deployment, workspace, settings))
    try:
        await asyncio.wait([running, watching], return_when=asyncio.FIRST_COMPLETED)
    finally:
        watching.cancel()
        if runner.started:
            await runner.astop()
    await running
    with suppress(asyncio.CancelledError):
        await watching


def _send_traceback_to_log(flow: object, flow_run: object, state: object) -> None:
    """A failed run has given its reason, and its process is about to print a traceback as it ends."""
    sys.stderr = Path(os.environ["PREFECT_HOME"], "flows.log").open("a", errors="backslashreplace")  # noqa: SIM115


def _name(workspace: Workspace, icao: str) -> str:
    """Workspaces that share a server must not take each other's runs."""
    place = f"{socket.gethostname()} {workspace.root.as_uri()}"
    return f"{icao}-{hashlib.sha256(place.encode()).hexdigest()[:8]}"


async def _watch(deployment: UUID, workspace: Workspace, settings: Settings) -> None:
    """A file asks for one run. If that rejects it, it waits for the next run or for a change."""
    store = Store(settings.airport, workspace=workspace)
    reason = "days are due" if days_due(store, settings) else None
    asked: dict[str, str] = {}
    while True:
        waiting = await asyncio.to_thread(files_due, store, settings)
        if waiting.items() - asked.items():
            reason = "the inbox has new files"
        if reason and await _ask_for_run(deployment, reason):
            reason, asked = None, waiting
        await asyncio.sleep(_POLL_S)


async def _ask_for_run(deployment: UUID, reason: str) -> bool:
    """Not while a run that was asked for is waiting to start: a stream of files would queue one each."""
    try:
        async with get_client() as client:
            if not await client.get_scheduled_flow_runs_for_deployments(
                [deployment], scheduled_before=datetime.now(UTC)
            ):
                await client.create_flow_run_from_deployment(deployment)
    except httpx.HTTPError:
        return False  # The runner decides when a silent server is lost.
    _log.info("A run is queued: %s.", reason)
    return True
