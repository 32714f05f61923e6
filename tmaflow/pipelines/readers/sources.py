"""From what the user names to the single files and frames to read."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from tmaflow.errors import InputError
from tmaflow.text import archive_at, size_of

Sources = Any
"""A path, a folder, a pattern, a polars or pandas frame, traffic's Traffic or Flight, or a list of those."""

MUSEUM_PATH = "-alt-swim-path.geojson"
_NOT_DATA = re.compile(
    r"(readme|licen[cs]e|copying|makefile|thumbs\.db|desktop\.ini).*|.*\.(md|part|tmp)", re.I
)


@dataclass(frozen=True)
class Source:
    """A file, or a frame. `found` marks a file that was in a folder, and so need not be data."""

    name: str
    frame: pl.DataFrame | None = None
    found: bool = False

    @property
    def path(self) -> Path:
        if self.frame is not None:
            raise InputError(f"{self.name}: this must be a file. Save it, and give its path.")
        return Path(self.name)

    @property
    def label(self) -> str | None:
        """What the store remembers of where rows came from."""
        if self.frame is not None:
            return None
        return os.fsencode(os.path.realpath(self.name)).decode(errors="backslashreplace")


def expand(sources: Sources) -> list[Source]:
    """Every file and frame, each file once. A name that matches nothing is an error."""
    expanded = [
        one for given in named(sources) for one in (_files(given) if isinstance(given, Path) else [given])
    ]
    return list({one.name if one.frame is None else id(one): one for one in expanded}.values())


def named(sources: Sources) -> Iterator[Path | Source]:
    """Each path as it was given, and each frame."""
    if isinstance(sources, Source):
        yield sources
    elif isinstance(sources, str | os.PathLike):
        yield Path(sources).expanduser()
    elif isinstance(sources, pl.DataFrame | pl.LazyFrame):
        yield Source("the data frame", sources.lazy().collect())
    elif hasattr(getattr(sources, "data", sources), "iloc"):  # pandas, or traffic's wrapper around it
        yield Source(f"the {type(sources).__name__}", _from_pandas(getattr(sources, "data", sources)))
    elif isinstance(sources, Iterable) and not isinstance(sources, bytes):
        for one in sources:
            yield from named(one)
    elif sources is not None:
        raise InputError(f"Cannot read a {type(sources).__name__}. Give a path, a data frame or a Traffic.")


def _from_pandas(frame: Any) -> pl.DataFrame:
    frame = frame.reset_index(drop=frame.index.name in (None, *frame.columns))
    mixed = {name: "string" for name, kind in frame.dtypes.items() if kind.name == "object"}
    return pl.from_pandas(frame.astype(mixed))


def _files(path: Path) -> Iterator[Source]:
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for a name that is too long)
        yield from _files_under(path)
    elif size_of(path) or os.path.lexists(path):
        yield from _unpacked(Source(str(path)))
    elif matches := sorted(glob.glob(str(path), recursive=True)):  # noqa: PTH207 (the pattern may be absolute)
        for match in matches:
            yield from _files(Path(match))
    else:
        raise InputError(f"{path}: no such file. Check the name and the folder.")


def _files_under(folder: Path) -> Iterator[Source]:
    names = []
    for root, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        names += [f"{root}{os.sep}{name}" for name in files if _is_data(name)]
    if any(MUSEUM_PATH in name for name in names):  # its other GeoJSON files, most of a month, hold no tracks
        names = [name for name in names if MUSEUM_PATH in name or not name.endswith(".geojson")]
    if not names:
        raise InputError(f"{folder}: this folder holds no data files. Check the name.")
    for name in sorted(names):
        # Looking into each of thousands of traces would take as long as reading it.
        source = Source(name, found=True)
        yield from [source] if name.endswith((".json", ".geojson")) else _unpacked(source)


def _is_data(name: str) -> bool:
    return not (name[0] in ".~" or _NOT_DATA.fullmatch(name))


def _unpacked(source: Source) -> list[Source]:
    """An archive is read like a folder."""
    try:
        archive = archive_at(source.path) if source.path.is_file() else None
    except InputError:
        return [source]  # reading it says what is wrong, and spares the other files
    names = [name for name in archive.sizes if _is_data(name.rpartition("/")[2])] if archive else []
    return [Source(f"{source.name}{os.sep}{name}", found=True) for name in names] or [source]
