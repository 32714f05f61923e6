"""The edits on disk: a line of JSON for each one applied, and for each one undone."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

import filelock
from pydantic import BaseModel, Field, ValidationError

from tmaflow.errors import InputError
from tmaflow.live.edits import Applied


class _Line(BaseModel):
    format: Literal[1] = 1
    written: datetime = Field(default_factory=lambda: datetime.now(UTC))
    applied: Applied | None = None
    undone: int | None = None


class EditLog:
    """Lines are only ever added, and reach the disk before the change shows in a plan."""

    def __init__(self, path: Path) -> None:
        self.path, self.next_id = path, 1
        self.edits: dict[int, Applied] = {}
        text = path.read_bytes() if path.exists() else b""
        self._is_torn = not text.endswith(b"\n") and bool(text)
        for number, line in enumerate(text.decode("utf-8-sig", "replace").split("\n"), 1):
            try:
                self._take(_Line.model_validate_json(line.strip() or "{}"))
            except ValidationError:
                logging.getLogger("tmaflow").warning(
                    "%s, line %d: damaged or from a later release, and passed over. Make that edit again.",
                    path,
                    number,
                )

    def add(self, applied: Applied) -> None:
        self._write(_Line(applied=applied))

    def undo(self, number: int) -> None:
        self._write(_Line(undone=number))

    def _write(self, line: _Line) -> None:
        start, self._is_torn = "\n" * self._is_torn, True
        with self.path.open("a", encoding="utf-8") as file:
            file.write(f"{start}{line.model_dump_json(exclude_none=True)}\n")
            file.flush()
            os.fsync(file.fileno())
        self._is_torn = False
        self._take(line)

    def _take(self, line: _Line) -> None:
        if line.applied:
            self.edits[line.applied.id] = line.applied
            self.next_id = max(self.next_id, line.applied.id + 1)
        if line.undone is not None:
            self.edits.pop(line.undone, None)


@contextmanager
def edit_log(path: Path) -> Iterator[EditLog]:
    """The log, for one manager at a time."""
    lock = filelock.FileLock(path.with_name(f".{path.name}.lock"), timeout=0)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
        log = EditLog(path)
    except filelock.Timeout:
        raise InputError(
            f"{path}: another `tmaflow live` has these edits. Use its page, or stop it."
        ) from None
    except OSError as error:
        raise InputError(f"{path}: cannot use ({error.strerror}). Give another --workspace.") from error
    try:
        yield log
    finally:
        lock.release()
