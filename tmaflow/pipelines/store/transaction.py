"""Changing a store all at once or not at all, one process at a time."""

import logging
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock
import polars as pl

from tmaflow.errors import InputError
from tmaflow.pipelines.store.manifest import MANIFEST_NAME, Manifest, damaged, read_manifest

STAGING_NAME = ".staging"
_OUR_FILE = re.compile(
    r"(reports|fixes|flights|weather|table)-[0-9a-f]{16}\.parquet|\.[0-9a-f]{32}\.(parquet|json)"
)
_DAY_FOLDER = re.compile(r"\d{4}-\d\d-\d\d")


@contextmanager
def changing(folder: Path) -> Iterator[Manifest]:
    """Hold the store's lock and yield its manifest. Afterwards, remove every file that it does not name."""
    read_manifest(folder)
    try:
        with _locked(folder):
            manifest = read_manifest(folder)
            has_files = any(folder.glob("*/flights-*")) or any(folder.glob("table-*"))
            if manifest is None and has_files and not (folder / STAGING_NAME).exists():
                raise damaged(folder / MANIFEST_NAME)  # not the remains of a first ingest, so keep them
            (folder / STAGING_NAME).mkdir(parents=True, exist_ok=True)
            try:
                yield manifest or Manifest()
            finally:
                with suppress(OSError):
                    _sweep(folder)
    except (OSError, pl.exceptions.ComputeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{folder}: cannot update the store ({reason}). It is as it was. "
            "Free some space, or check the folder's files and permissions, and ingest again."
        ) from error


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    folder.parent.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder.with_name(f".{folder.name}.lock"))
    try:
        lock.acquire(timeout=2)
    except filelock.Timeout:
        logging.getLogger("tmaflow").warning("Waiting for another ingest into %s to finish.", folder)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _sweep(folder: Path) -> None:
    kept = (read_manifest(folder) or Manifest()).files
    days = [path for path in folder.iterdir() if _DAY_FOLDER.fullmatch(path.name) and path.is_dir()]
    for place in (*days, folder):
        for path in place.iterdir():
            if _OUR_FILE.fullmatch(path.name) and path.relative_to(folder).as_posix() not in kept:
                path.unlink()
    shutil.rmtree(folder / STAGING_NAME)
    for place in (*days, folder):
        with suppress(OSError):  # not empty
            place.rmdir()
