"""The files inside tar and zip archives, named as if the archive were a folder: `day.tar/traces/a.json`.

They are read in place. Nothing is ever written to a path that an archive names.
"""

import io
import re
import tarfile
import tempfile
import weakref
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO

from tmaflow.errors import InputError

_MOST_MEMBERS = 500_000
_LONGEST_HEADER = 2**20


def is_tar(start: bytes) -> bool:
    return start[257:262] == b"ustar" and b"\0" in start[:157]


class _Header(tarfile.TarInfo):
    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> "_Header":
        """tarfile reads a long name or an extended header whole, whatever size it claims."""
        header = super().frombuf(buf, encoding, errors)
        if not header.isreg() and header.size > _LONGEST_HEADER:
            raise tarfile.ReadError("header too long")
        return header


class Archive:
    """`sizes` has its regular files by name, in order. Links and devices are left out."""

    def __init__(self, path: Path, unpacked: Iterable[bytes] | None = None) -> None:
        """`unpacked` is a compressed tar's content. It is copied, as one cannot jump about in it."""
        self._path = self._file = path
        self._zip: zipfile.ZipFile | None = None
        if unpacked is not None:
            with tempfile.NamedTemporaryFile(prefix="tmaflow-", delete=False) as copy:
                self._file = Path(copy.name)
                weakref.finalize(self, self._file.unlink, missing_ok=True)
                copy.writelines(unpacked)
        self._members: dict[str, tarfile.TarInfo | zipfile.ZipInfo] = {}
        self.sizes: dict[str, int] = {}
        for given, size, member in islice(self._listing(), _MOST_MEMBERS + 1):
            name = "/".join(part for part in re.split(r"[/\\:]", given) if part not in ("", ".", ".."))
            if not name or name in self.sizes:
                name = f"{len(self.sizes)}/{name or 'unnamed'}"
            self._members[name], self.sizes[name] = member, size
        if len(self.sizes) > _MOST_MEMBERS:
            raise InputError(f"{path}: over the limit of {_MOST_MEMBERS:,} files. Unpack it first.")

    def _listing(self) -> Iterator[tuple[str, int, tarfile.TarInfo | zipfile.ZipInfo]]:
        with self._file.open("rb") as file:
            if is_tar(file.read(512)):
                with self._tar() as tar:
                    yield from (
                        (one.name, one.size, one) for one in tar if one.isreg() and not one.issparse()
                    )
                    file.seek(tar.offset)
                    if file.read(512) != bytes(512):  # tarfile takes a damaged header for the end
                        raise tarfile.ReadError("no end mark")
                return
        self._zip = zipfile.ZipFile(self._file)
        yield from ((one.filename, one.file_size, one) for one in self._zip.infolist() if not one.is_dir())

    def _tar(self) -> tarfile.TarFile:
        return tarfile.TarFile(self._file, tarinfo=_Header)

    def packed_size(self, name: str) -> int:
        member = self._members[name]
        return member.compress_size if isinstance(member, zipfile.ZipInfo) else member.size

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        member = self._members.get(name)
        if isinstance(member, tarfile.TarInfo):
            with self._tar() as tar:
                yield tar.extractfile(member) or io.BytesIO()
        elif member and self._zip:
            with open_zipped(self._zip, member.filename, self._path) as file:
                yield file
        else:
            raise FileNotFoundError(name)


def open_zipped(archive: zipfile.ZipFile, name: str, path: Path) -> IO[bytes]:
    try:
        return archive.open(name)
    except RuntimeError as error:
        raise InputError(f"{path}: this archive is locked or of an unknown kind. Unpack it first.") from error
