"""MLflow's SQLite file in a workspace: made whole or not at all, and still right after the folder moves."""

import sqlite3
import uuid
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from sqlalchemy import Engine, event

from tmaflow.errors import InputError
from tmaflow.files import replacing

DATABASE = "mlflow.db"
_HOME = "location.txt"
_ADDRESSES = {
    "experiments": ("artifact_location",),
    "runs": ("artifact_uri",),
    "logged_models": ("artifact_location",),
    "model_versions": ("source", "storage_location"),
}


def prepare(folder: Path, create: Callable[[str], object]) -> str:
    """The database's URI. `create` makes MLflow's tables at a URI."""
    database, home = folder / DATABASE, folder / _HOME
    try:
        if not database.exists() or not home.exists() or home.read_text() != folder.as_uri():
            folder.mkdir(parents=True, exist_ok=True)
            with FileLock(folder / ".database.lock"):
                if not database.exists():
                    _create(database, create)
                elif home.exists():
                    _relocate(database, home.read_text(), folder.as_uri())
                with replacing(home) as scratch:
                    scratch.write_text(folder.as_uri())
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{folder}: cannot open MLflow's store ({error}). Check the folder.") from error
    return _uri(database)


def _uri(database: Path) -> str:
    return f"sqlite:///{database.as_posix()}"


def _create(database: Path, create: Callable[[str], object]) -> None:
    """MLflow runs scores of migrations, each waiting for the disk. On a scratch file they need not wait."""
    scratch = database.with_name(f".{uuid.uuid4().hex}.db")

    def hurry(connection: Any, _: object) -> None:
        is_sqlite = isinstance(connection, sqlite3.Connection)
        if is_sqlite and connection.execute("PRAGMA database_list").fetchone()[2].endswith(scratch.name):
            connection.executescript("PRAGMA synchronous = OFF; PRAGMA journal_mode = MEMORY")

    event.listen(Engine, "connect", hurry)
    try:
        create(_uri(scratch))
        with replacing(database) as finished:
            finished.write_bytes(scratch.read_bytes())
    finally:
        event.remove(Engine, "connect", hurry)
        with suppress(OSError):
            scratch.unlink()


def _relocate(database: Path, old: str, new: str) -> None:
    """MLflow stores absolute addresses, so a copied workspace would read and write the original's files."""
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        for table, columns in _ADDRESSES.items():
            for column in columns:
                connection.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column}, 1, length(:old)) = :old",
                    {"old": f"{old}/artifacts", "new": f"{new}/artifacts"},
                )
