"""The folder where replies wait to be ingested, so that a run that was stopped can resume."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from tmaflow.errors import InputError
from tmaflow.pipelines.store.reading import Store


@contextmanager
def downloads(store: Store, command: str) -> Iterator[Path]:
    """The airport's folder for one command. Two runs would only spend the same credits twice."""
    folder = store.folder.parent / "downloads" / f"{store.airport.icao}-{command}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(folder.with_name(f".{folder.name}.lock"), timeout=0):
            yield folder
            with suppress(OSError):  # it holds what a later run will need
                folder.rmdir()
    except filelock.Timeout:
        raise InputError(
            f"Another {command} for {store.airport.icao} is running in this workspace. Let it finish."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write ({error.strerror or error}). Free some space, and run this again."
        ) from error
