"""The daily flow: read the inbox, fetch, retrain and evaluate."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock
from prefect import flow

from tmaflow import flows  # lazily, so that a run with nothing to train does not import the models
from tmaflow.errors import InputError
from tmaflow.flows.logs import flow_logging
from tmaflow.flows.serving.due import files_due, files_unread
from tmaflow.flows.serving.fetching import fetch_what_is_due
from tmaflow.flows.serving.inbox import ingest_each
from tmaflow.flows.serving.memory import recall, remember
from tmaflow.flows.serving.settings import Settings, read_settings
from tmaflow.flows.sessions import prefect_home
from tmaflow.models.split import TooLittleData
from tmaflow.pipelines.ingest.result import IngestResult
from tmaflow.pipelines.learning.automatic import learn_if_unknown
from tmaflow.pipelines.store.reading import Store
from tmaflow.workspace import Workspace

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class DailyResult:
    """What one daily run made.

    Attributes:
        version: The version of the model that it trained, if it trained one.
        report: The report that it wrote, if it wrote one.
        rejected: A message for each file in the inbox that could not be read.
    """

    version: int | None
    report: Path | None
    rejected: tuple[str, ...]


@flow(name="tmaflow-daily")
def daily(*, airport: str | None = None, workspace: str | Path | None = None) -> DailyResult:
    """Read the inbox, fetch the days that are due, and retrain and evaluate if anything is new.

    It follows the workspace's `tmaflow.toml`.

    Args:
        airport: The airport's ICAO code. Default: that of `tmaflow.toml`.
        workspace: The folder that holds the store and the settings. Default: the session's.

    Raises:
        InputError: The settings are wrong, or a fetch failed. After a failed fetch the rest is done
            first.
    """
    place = Workspace.locate(workspace)
    home = prefect_home(place)
    with flow_logging(home, timed=True), FileLock(home / "daily.lock"):
        try:
            return _update(place, read_settings(place, airport))
        except Exception as error:
            # Under `serve` this is a process of its own, and nobody else would say so.
            _log.error("The run failed: %s", error)
            raise


def _update(workspace: Workspace, settings: Settings) -> DailyResult:
    store, failed_fetch = Store(settings.airport, workspace=workspace), None
    rejected = _read_inbox(workspace, settings, store)
    try:
        fetch_what_is_due(workspace, settings)
    except InputError as error:
        failed_fetch = error
    version, report = _retrain(workspace, settings, store)
    if failed_fetch:
        raise failed_fetch
    return DailyResult(version=version, report=report, rejected=rejected)


def _read_inbox(workspace: Workspace, settings: Settings, store: Store) -> tuple[str, ...]:
    def ingest(files: Sequence[Path]) -> IngestResult:
        return flows.ingest(
            files,
            airport=settings.airport,
            workspace=workspace.root,
            station=settings.station,
            airspace=settings.airspace,
            options=settings.track_options,
            dask=settings.dask,
        )

    folder, waiting = Path(settings.inbox.folder), files_due(store, settings)
    if fresh := len(set(files_unread(store, settings)) - set(waiting)):
        _log.info(
            "Inbox files left for the next run, as they changed in the last %g s (settle_s): %d.",
            *(settings.inbox.settle_s, fresh),
        )
    if not waiting:
        return ()
    rejected = ingest_each([folder / name for name in waiting], ingest)
    for message in rejected.values():
        _log.warning("Not ingested, and left in the inbox: %s", message)
    accepted = {name: stamp for name, stamp in waiting.items() if folder / name not in rejected}
    if accepted:
        remember(store, inbox=recall(store).inbox | accepted)
    return tuple(rejected.values())


def _retrain(workspace: Workspace, settings: Settings, store: Store) -> tuple[int | None, Path | None]:
    """The version and the report that it made, if any."""
    if not store.days():
        _log.info("No model yet: the store is empty. Put tracks in %s.", settings.inbox.folder)
        return None, None
    if not settings.airspace:
        _tell(learn_if_unknown(settings.airport, workspace))
    try:
        training = flows.train(settings.airport, workspace=workspace.root)
    except TooLittleData as error:
        _log.info("No model yet. %s", error)
        return None, None
    _tell(training.lines())
    version = training.version if training.trained else None
    subject = f"{training.run_id} {training.champion}"  # a rollback changes the champion alone
    if recall(store).evaluated == subject:
        return version, None
    evaluation = flows.evaluate(
        settings.airport, workspace=workspace.root, airspace=settings.airspace, dask=settings.dask
    )
    _tell(evaluation.lines())
    remember(store, evaluated=subject)
    return version, evaluation.report


def _tell(lines: Iterable[str]) -> None:
    for line in lines:
        _log.info("%s", line)
