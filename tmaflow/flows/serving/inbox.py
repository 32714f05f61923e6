"""A folder that is watched for new files. They are only ever read, so none can be lost."""

import logging
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from tmaflow.errors import InputError
from tmaflow.pipelines.ingest.result import IngestResult

_log = logging.getLogger(__name__)

# Hidden files, lock files, and the names that browsers and copying tools use until they have finished.
_IGNORED = re.compile(
    r"[.~].*|.*(\.(part|partial|filepart|crdownload|download|tmp|md)|~)|readme.*|thumbs\.db|desktop\.ini|__macosx",
    re.IGNORECASE,
)


def waiting_files(folder: Path, ingested: Mapping[str, str], settle_s: float) -> dict[str, str]:
    """Stamps, by relative name, of the files that are new or changed and have lain still for `settle_s`.

    A copy that stalls for longer is read as far as it got, and again when it has grown.
    """
    waiting = {}
    for path in _files_under(folder):
        try:
            status = path.stat()
        except OSError:  # gone again, or a broken link
            continue
        name, stamp = path.relative_to(folder).as_posix(), f"{status.st_size}:{status.st_mtime_ns}"
        # Copying tools set the time of modification back; they cannot set this one.
        if ingested.get(name) != stamp and abs(time.time() - status.st_ctime) >= settle_s:
            waiting[name] = stamp
    return dict(sorted(waiting.items()))


def _files_under(folder: Path) -> Iterator[Path]:
    for root, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not _IGNORED.fullmatch(name)]
        yield from (Path(root, name) for name in files if not _IGNORED.fullmatch(name))


def ingest_each(files: Sequence[Path], ingest: Callable[[Sequence[Path]], IngestResult]) -> dict[Path, str]:
    """Ingest every file that can be read, and return what is wrong with each of the others.

    An error that is no file's fault, such as a full disk, is raised.
    """
    try:
        result = ingest(files)
    except InputError as error:
        if not _blamed(files, [str(error)]):
            raise
        if len(files) == 1:
            return {files[0]: str(error)}
        # One unreadable file can stop a batch, as when it is the only one with weather.
        half = len(files) // 2
        return ingest_each(files[:half], ingest) | ingest_each(files[half:], ingest)
    for line in (*result.lines()[:2], *result.warnings):
        _log.info("%s", line)
    return _blamed(files, result.failures)


def _blamed(files: Sequence[Path], messages: Sequence[str]) -> dict[Path, str]:
    """Messages start with a file's name. Of `a.csv` and `a.csv.gz`, the longer match is meant."""
    blamed = {}
    for message in messages:
        if named := [path for path in files if message.startswith(str(path))]:
            blamed[max(named, key=lambda path: len(str(path)))] = message
    return blamed
