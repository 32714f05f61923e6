"""What the daily flow remembers between runs. It lies in the airport's store, and goes when that does."""

import json
from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from tmaflow.errors import InputError
from tmaflow.files import replacing
from tmaflow.pipelines.store.reading import Store


class Memory(BaseModel):
    format: Literal[1] = 1
    first_day: date | None = None
    """The first day that was ever due, from which missed days are counted."""
    inbox: dict[str, str] = {}
    """The stamp that each inbox file had when it was ingested."""
    evaluated: str | None = None
    """The training run and the champion for which the report was last written."""


def _file(store: Store) -> Path:
    return store.folder / "daily" / "progress.json"


def recall(store: Store) -> Memory:
    path = _file(store)
    try:
        return Memory.model_validate(json.loads(path.read_bytes()))
    except FileNotFoundError:
        return Memory()
    except (OSError, ValueError) as error:
        raise InputError(
            f"{path}: this file is damaged, or has a format above 1. Upgrade tmaflow, or delete it: "
            "the inbox is then read again, which changes nothing that is stored."
        ) from error


def remember(store: Store, **changes: object) -> None:
    memory = recall(store).model_copy(update=changes)
    with replacing(_file(store)) as scratch:
        # json, unlike pydantic, can write a file name that is not valid Unicode.
        scratch.write_text(json.dumps(memory.model_dump(), default=str, indent=1))
