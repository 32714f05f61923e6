"""Opening and decoding text files as people save them. Every reader of text starts here."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, cast

from tmaflow import workbook
from tmaflow.archives import Archive, is_tar, open_zipped
from tmaflow.errors import InputError

SMALL_FILE_LIMIT = 16 * 2**20
"""Bytes, after decompression, of a flight list, a schedule or an airspace."""
STREAM_LIMIT = 256 * 2**30
"""Bytes, after decompression, of a file that is read in pieces."""

_ZIP = b"PK\x03\x04"
_DOCUMENT_PARTS = {"[Content_Types].xml", "mimetype"}
_BLOCK = 2**20
_GREATEST_RATIO = 200
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's mark, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROLS = re.compile(r"[\x01-\x08\x0e-\x19]")
_DAMAGED = (
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    gzip.BadGzipFile,
    tarfile.TarError,
    NotImplementedError,
)

codecs.register_error(
    "tmaflow-1252",
    lambda error: _as_windows_1252(cast(UnicodeDecodeError, error)),
)


def _as_windows_1252(error: UnicodeDecodeError) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError(f"{path}: no such file. Check the name and the folder.") from error
    except IsADirectoryError as error:
        raise InputError(f"{path}: this is a folder. Name a file.") from error
    except _DAMAGED as error:
        raise InputError(f"{path}: the compressed file is cut short or damaged. Copy it again.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot read ({error.strerror or error}). Check the file.") from error


@contextmanager
def _opened(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The file, and its content: unpacked if it is gzip, bzip2, xz or a zip of one file, by any name."""
    with _explained(path):
        inside = _inside_archive(path)
        with (
            inside[0].open(inside[1]) if inside else path.open("rb") as file,
            _unpacked(cast(io.BufferedReader, file), path) as content,
        ):
            yield file, content


def _inside_archive(path: Path) -> tuple[Archive, str] | None:
    holder = None if os.path.lexists(path) else next(filter(os.path.isfile, path.parents), None)
    archive = holder and archive_at(holder)
    return (archive, path.relative_to(holder).as_posix()) if archive and holder else None


def archive_at(path: Path) -> Archive | None:
    """The file as an archive, if it is a tar, compressed or not, or a zip of several files."""
    with _explained(path):
        status = path.stat()
        return _archive(path.absolute(), (status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=2)
def _archive(path: Path, _version: object) -> Archive | None:
    with path.open("rb") as file:
        start = file.read(512)
    if start.startswith(_ZIP):
        with zipfile.ZipFile(path) as archive:
            names = _zipped_names(archive)
        if len(names) > 1 and not _DOCUMENT_PARTS.intersection(names):
            return Archive(path)
    if is_tar(start):
        return Archive(path)
    return Archive(path, byte_blocks(path, limit=STREAM_LIMIT)) if is_tar(first_bytes(path, 512)) else None


def size_of(path: Path) -> int:
    """Bytes as stored, of a file or of one inside an archive; 0 if there is none."""
    if inside := _inside_archive(path):
        return inside[0].sizes.get(inside[1], 0)
    return path.stat().st_size if os.path.isfile(path) else 0  # noqa: PTH113 (Path.is_file raises for a long name)


def _unpacked(file: io.BufferedReader, path: Path) -> IO[bytes]:
    start = file.peek(10)
    if start.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.GzipFile(fileobj=file))
    if start.startswith(b"BZh") and start[4:10] == b"1AY&SY":
        return bz2.BZ2File(file)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(file)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is a spreadsheet in the old format. Save it as CSV or .xlsx.")
    return _only_member(file, path) if start.startswith(_ZIP) else file


def _zipped_names(archive: zipfile.ZipFile) -> list[str]:
    return [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX/" not in name]


def _only_member(file: IO[bytes], path: Path) -> IO[bytes]:
    archive = zipfile.ZipFile(file)
    names = _zipped_names(archive)
    if "xl/workbook.xml" in names:
        file.seek(0)
        return io.BytesIO(workbook.workbook_as_csv(file.read(workbook.LIMIT + 1), str(path)))
    if _DOCUMENT_PARTS.intersection(names):
        raise InputError(f"{path}: this is a spreadsheet or a document, not text. Save it as CSV.")
    if len(names) != 1:
        raise InputError(f"{path}: this archive holds {len(names)} files. Unpack it first.")
    return open_zipped(archive, names[0], path)


def first_bytes(path: Path, count: int) -> bytes:
    with _opened(path) as (_, content):
        return content.read(count)


def ascii_opening(path: Path) -> str:
    """The ASCII at the start of a file, which tells formats apart in any encoding."""
    return first_bytes(path, 65_536).replace(b"\0", b"").decode("ascii", "ignore")


def byte_blocks(path: Path, *, limit: int) -> Iterator[bytes]:
    """The unpacked content, a block at a time, refused as soon as it is known to pass `limit` bytes."""
    with _opened(path) as (file, content):
        size, read = size_of(path) if content is file else 0, 0
        inside = _inside_archive(path)
        while block := content.read(_BLOCK):
            read += len(block)
            if max(size, read) > limit:
                raise InputError(
                    f"{path}: over the limit of {limit // 2**20:,} MiB (unpacked) for this kind of file. "
                    "Check that it is the right file, or split it."
                )
            packed = inside[0].packed_size(inside[1]) if inside else read if content is file else file.tell()
            if read > max(_GREATEST_RATIO * packed, 2 * SMALL_FILE_LIMIT):
                raise InputError(
                    f"{path}: it unpacks to over {_GREATEST_RATIO} times its size, which real data does not. "
                    "Check that it is the right file, or unpack it first."
                )
            yield block


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero beside each Latin letter.
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"


def text_blocks(path: Path, *, limit: int) -> Iterator[str]:
    """The decoded text, a block at a time, with every line ending as a line feed."""
    decoder = None
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    for block in byte_blocks(path, limit=limit):
        first = decoder is None
        decoder = decoder or codecs.getincrementaldecoder(_encoding(block))()
        text = _decode(decoder, block, path)
        if first and is_tar(block):
            raise InputError(
                f"{path}: this tar archive is cut short, or holds no file to read. Unpack it first."
            )
        if first and _is_binary(text[:4096]):
            raise InputError(f"{path}: this is not a text file. Check the name, or save it as UTF-8 text.")
        yield newlines.decode(text.replace("\ufeff", "").replace("\0", ""))
    yield newlines.decode("", final=True)


def _is_binary(start: str) -> bool:
    """A stray zero, as loggers leave in a callsign or after a crash, does not make it so."""
    return "\0" in start and len(_CONTROLS.findall(start)) > 2


def _decode(decoder: codecs.IncrementalDecoder, block: bytes, path: Path) -> str:
    state = decoder.getstate()
    try:
        return decoder.decode(block)
    except UnicodeDecodeError as error:
        if error.encoding != "utf-8":
            raise InputError(f"{path}: damaged {error.encoding} text. Save it again as UTF-8.") from error
    if b"\0" not in block[:4096]:
        logging.getLogger("tmaflow").warning(
            "%s: not UTF-8, so read as Windows-1252. If letters look wrong, save it as UTF-8.", path
        )
    decoder.setstate(state)
    decoder.errors = "tmaflow-1252"
    return decoder.decode(block)


def read_text(path: Path, *, limit: int = SMALL_FILE_LIMIT) -> str:
    """The whole file as text."""
    return "".join(text_blocks(path, limit=limit))
