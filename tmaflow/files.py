"""Writing files so that a reader sees the old content or the new, never a part."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from tmaflow.errors import InputError

StrPath = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place when the block ends without an error."""
    target = Path(os.path.realpath(path))  # so that a link stays a link
    scratch = target.parent / f".{uuid.uuid4().hex}{path.suffix}"
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is a folder, a device or a pipe. Name a file to write.")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(
            f"{path}: cannot write ({reason}). Free some space or choose another place."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def keep_as_earlier(path: Path) -> Path:
    """Copy the file into the folder `earlier` beside it, under a number that is free."""
    spares = (path.parent / "earlier" / f"{path.stem}.{number}{path.suffix}" for number in count(1))
    spare = next(one for one in spares if not one.exists())
    with replacing(spare) as scratch:
        scratch.write_bytes(path.read_bytes())
    return spare


def as_text_cell(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.lstrip("'").startswith(_FORMULA_STARTS) else text


def from_text_cell(cell: str) -> str:
    """The inverse of `as_text_cell`."""
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(_FORMULA_STARTS) else cell
