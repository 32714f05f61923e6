"""An .xlsx workbook as the CSV that it would be saved as, so that every reader of tables takes one."""

import csv
import io
import logging
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from functools import lru_cache
from typing import Any

from tmaflow.errors import InputError

LIMIT = 64 * 2**20
"""Bytes of a workbook, packed or unpacked, and of its text."""
_MOST_CELLS = 5_000_000
_UNCOMPUTED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


@lru_cache(maxsize=1)  # a file is opened several times to tell what it is
def workbook_as_csv(content: bytes, name: str) -> bytes:
    """The first visible sheet that holds a table. Its rows keep their numbers, as lines."""
    import openpyxl

    try:
        _check_parts(content, name)
        with warnings.catch_warnings(action="ignore"):  # about styles and other features that it skips
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            tables = [sheet for sheet in sheets if _holds_table(sheet)] or sheets[:1]
            text = _as_csv(tables[0], name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise InputError(f"{name}: this workbook cannot be read. Save it as CSV.") from error
    if len(tables) > 1:
        logging.getLogger("tmaflow").warning(
            "%s: only the sheet %r is read. To use another, move it to the front.", name, tables[0].title
        )
    return text.encode()


def _check_parts(content: bytes, name: str) -> None:
    if len(content) > LIMIT:
        raise _too_large(name)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > LIMIT:
            raise _too_large(name)
        for part in archive.namelist():
            if part.startswith("xl/worksheets/") and (cell := _UNCOMPUTED.search(archive.read(part))):
                raise InputError(
                    f"{name}, cell {cell[1].decode()}: its formula has no saved value. "
                    "Open the workbook in a spreadsheet program, and save it again."
                )


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name}: over the limit for a workbook, of {LIMIT // 2**20} MiB (unpacked) and {_MOST_CELLS:,} "
        "cells. Save it as CSV."
    )


def _holds_table(sheet: Any) -> bool:
    rows = sheet.iter_rows(max_row=100, max_col=100, values_only=True)
    return sum(len(row) - row.count(None) >= 2 for row in rows) >= 2


def _as_csv(sheet: Any, name: str) -> str:
    sheet.reset_dimensions()  # some programs state them wrongly
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, lineterminator="\n")
    for row in sheet.iter_rows():
        cells += len(row) + 1
        if cells > _MOST_CELLS or text.tell() > LIMIT:
            raise _too_large(name)
        writer.writerow(map(_cell_text, row))
    return text.getvalue()


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if type(value) is int and re.fullmatch("0+", cell.number_format or ""):  # such as 0944, or runway 09
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else " ".join(str(value).splitlines())
