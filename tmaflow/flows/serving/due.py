"""The work that is waiting: days to fetch, and files in the inbox."""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from tmaflow.flows.serving.inbox import waiting_files
from tmaflow.flows.serving.memory import recall
from tmaflow.flows.serving.settings import Fetch, Settings
from tmaflow.pipelines.services.credentials import Credentials
from tmaflow.pipelines.store.reading import Store


def files_unread(store: Store, settings: Settings) -> list[str]:
    """Those that are due, and those that are too fresh to read yet."""
    return list(waiting_files(Path(settings.inbox.folder), recall(store).inbox, settle_s=0))


def files_due(store: Store, settings: Settings) -> dict[str, str]:
    return waiting_files(Path(settings.inbox.folder), recall(store).inbox, settings.inbox.settle_s)


def fetches_tracks(fetch: Fetch) -> bool:
    if fetch.source == "auto":
        return bool(fetch.credentials_block or Credentials.from_environment())
    return fetch.source in ("history", "rest")


def days_to_cover(store: Store, fetch: Fetch) -> list[date]:
    """The UTC days from the first that was asked for up to yesterday."""
    today = datetime.now(UTC).date()
    first = fetch.first_day or recall(store).first_day or today - timedelta(days=1)
    return [first + timedelta(days=step) for step in range((today - first).days)]


def days_due(store: Store, settings: Settings) -> list[date]:
    if not fetches_tracks(settings.fetch):
        return []
    recent = days_to_cover(store, settings.fetch)[-settings.fetch.catch_up_days :]
    return sorted(set(recent) - set(store.fetched_days()))
