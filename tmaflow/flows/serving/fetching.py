"""The daily download from OpenSky and IEM."""

import json
import logging
from contextlib import suppress
from datetime import UTC, date, datetime

from prefect.blocks.system import Secret

from tmaflow.errors import InputError
from tmaflow.flows.days import days_on
from tmaflow.flows.serving.due import days_to_cover, fetches_tracks
from tmaflow.flows.serving.memory import recall, remember
from tmaflow.flows.serving.settings import Settings
from tmaflow.pipelines.ingest.fetch import fetch
from tmaflow.pipelines.services.credentials import Credentials
from tmaflow.pipelines.store.reading import Store
from tmaflow.workspace import Workspace

_log = logging.getLogger(__name__)


def fetch_what_is_due(workspace: Workspace, settings: Settings) -> None:
    """Not a flow or a task, so that Prefect never sees the credentials as a parameter or a result."""
    store, block = Store(settings.airport, workspace=workspace), settings.fetch.credentials_block
    with_tracks = fetches_tracks(settings.fetch)
    days = _recent_days(store, settings) if with_tracks else _days_wanting_weather(store, settings)
    if not days:
        return
    with days_on(settings.dask):
        result = fetch(
            settings.airport,
            days[0],
            days[-1],
            workspace=workspace,
            credentials=credentials_from_block(block) if block and with_tracks else None,
            source=settings.fetch.source,
            station=settings.station,
            aircraft=settings.inbox.aircraft,
        )
    _log.info("Fetched up to %s: %d new arrivals.", days[-1], result.new_arrivals)
    for warning in result.warnings:
        _log.warning("%s", warning)
    if result.failures:
        raise InputError("\n".join([*result.failures, "The next run tries again."]))


def _recent_days(store: Store, settings: Settings) -> list[date]:
    days, most = days_to_cover(store, settings.fetch), settings.fetch.catch_up_days
    if days and recall(store).first_day is None:
        remember(store, first_day=days[0])  # before a fetch that may fail
    if lost := sorted(set(days[:-most]) - set(store.days())):
        _log.warning(
            "%d missing days, from %s to %s, are older than catch_up_days. `tmaflow fetch` can ask for them.",
            *(len(lost), lost[0], lost[-1]),
        )
    return days[-most:]


def _days_wanting_weather(store: Store, settings: Settings) -> list[date]:
    today = datetime.now(UTC).date()
    return [day for day in store.days() if day <= today] if settings.fetch.source == "weather" else []


def credentials_from_block(name: str) -> Credentials:
    """From a Secret block that holds a JSON object. No message repeats what it holds."""
    try:
        block = Secret.load(name)
    except ValueError:
        raise InputError(
            f"Prefect has no Secret block named {name!r}. Make it in Prefect's UI, "
            "or change credentials_block in tmaflow.toml."
        ) from None
    assert isinstance(block, Secret)
    content = block.get()
    if isinstance(content, str):
        with suppress(ValueError):
            content = json.loads(content)
    if isinstance(content, dict):
        credentials = Credentials.from_mapping({key: str(text) for key, text in content.items() if text})
        if credentials:
            return credentials
    raise InputError(
        f"The Secret block {name!r} holds no OpenSky credentials. Give it a JSON object with client_id and "
        "client_secret, or with username and password."
    )
