"""MLflow's SQLite file in a workspace: made whole or not at all, and right after a move or an upgrade."""

import logging
import sqlite3
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache
from pathlib import Path
from typing import Any

from alembic.script import ScriptDirectory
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


def prepare(folder: Path, create: Callable[[str], object], migrations: Path) -> str:
    """The database's URI. `create` makes MLflow's tables at a URI, with the scripts in `migrations`."""
    database, home = folder / DATABASE, folder / _HOME
    try:
        if database.exists() and _revision(database) != _revisions(migrations)[0]:
            with FileLock(folder / ".database.lock"):
                _migrate(database, _revisions(migrations))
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
        raise InputError(
            f"{folder}: cannot open MLflow's store ({error}). Check the folder, or restore it from a copy."
        ) from error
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


@cache
def _revisions(migrations: Path) -> list[str]:
    """Those that the installed MLflow knows, the newest first."""
    return [script.revision for script in ScriptDirectory(str(migrations)).walk_revisions()]


def _revision(database: Path) -> str:
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        return str(connection.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0])


def _migrate(database: Path, known: list[str]) -> None:
    """MLflow's migrations are not transactional, so they run on a copy."""
    revision = _revision(database)
    if revision == known[0]:  # another process was first
        return
    if revision not in known:
        raise InputError(
            f"{database}: a newer MLflow wrote this database (revision {revision}). "
            "Upgrade MLflow with `pip install --upgrade mlflow`."
        )
    backup = database.with_name(f"mlflow-{revision}.backup.db")
    with replacing(backup) as scratch:
        _copy(database, scratch)
    with tempfile.TemporaryDirectory(dir=database.parent, prefix=".") as folder:
        draft = Path(folder, DATABASE)
        _copy(database, draft)
        command = [sys.executable, "-m", "mlflow", "db", "upgrade", _uri(draft)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        if _revision(draft) != known[0]:
            reason = done.stderr.strip().rpartition("\n")[2]
            raise InputError(
                f"{database}: MLflow could not migrate this database ({reason}). It is as it was. "
                "Install the MLflow version that you had before."
            )
        _copy(draft, database)
    logging.getLogger("tmaflow").warning("Migrated %s for this MLflow. The old one is %s.", database, backup)


def _copy(source: Path, target: Path) -> None:
    """SQLite's backup is one transaction, and safe beside other connections."""
    with closing(sqlite3.connect(source, timeout=60)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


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
