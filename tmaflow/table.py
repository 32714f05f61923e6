"""Small tables of delimited text as people save them. Rows keep their line numbers for messages."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from tmaflow.errors import InputError
from tmaflow.text import SMALL_FILE_LIMIT, read_text

DELIMITERS = ",;\t|"
HEADER_SEARCH_LINES = 50

_SPACES = re.compile(r"[\s'\u2019]")
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(\{mark}[0-9]{{3}})+") for mark in ".,"}
_DECIMAL = re.compile(r"[+-]?[0-9]+([.,])[0-9]+")


def column_key(name: str) -> str:
    """A header cell without its letter case and spacing: `Runway Time` is `runway_time`."""
    return re.sub(r"[\s\-]+", "_", name.strip().lstrip("#").strip(" \t'\"\u200b")).casefold()


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    cells: tuple[str, ...]


def find_header(lines: Iterable[str], accepts: Callable[[list[str]], bool]) -> Header | None:
    """The first of the top lines whose column keys are accepted, under any delimiter."""
    for number, line in zip(range(1, HEADER_SEARCH_LINES + 1), lines, strict=False):
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True):
            cells = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), [])
            if accepts([column_key(cell) for cell in cells]):
                return Header(number, delimiter, tuple(cells))
    return None


@dataclass(frozen=True)
class Row:
    line: int
    cells: Mapping[str, str]

    def __getitem__(self, column: str) -> str:
        """The trimmed cell; empty if it, or its column, is missing."""
        return self.cells.get(column, "")


@dataclass(frozen=True)
class Table:
    path: Path
    columns: tuple[str, ...]
    rows: tuple[Row, ...]
    delimiter: str

    def error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.path}, line {row.line}: {message}")

    def number(self, row: Row, column: str) -> float | None:
        """The cell as a finite number, with a decimal point or comma; None if it is empty."""
        text = _SPACES.sub("", row[column]).replace("\u2212", "-")
        if not text:
            return None
        decimal = self._decimal_mark(text)
        if decimal is None:
            raise self.error(
                row, f"{column} {row[column]!r} may be a decimal or thousands. Write it with a decimal point."
            )
        whole, mark, fraction = text.partition(decimal)
        grouping = "," if decimal == "." else "."
        if _GROUPED[grouping].fullmatch(whole):
            whole = whole.replace(grouping, "")
        plain = f"{whole}.{fraction}" if mark else whole
        if not _PLAIN.fullmatch(plain) or not math.isfinite(float(plain)):
            raise self.error(row, f"{column} {row[column]!r} is not a number. Write one such as 12.5.")
        return float(plain)

    def _decimal_mark(self, text: str) -> str | None:
        if "." in text and "," in text:
            return max(".,", key=text.rfind)
        if _GROUPED[","].fullmatch(text):
            return self._usual_mark or {";": ","}.get(self.delimiter)
        if _GROUPED["."].fullmatch(text) and self._usual_mark == ",":
            return None
        return "," if "," in text else "."

    @cached_property
    def _usual_mark(self) -> str | None:
        """The decimal mark of the cells that can be read in only one way."""
        found = (_DECIMAL.fullmatch(cell) for row in self.rows for cell in row.cells.values())
        marks = {match[1] for match in found if match and not _GROUPED[match[1]].fullmatch(match[0])}
        return marks.pop() if len(marks) == 1 else None


def read_table(
    path: Path,
    required: Sequence[str],
    *,
    aliases: Mapping[str, str] | None = None,
    limit: int = SMALL_FILE_LIMIT,
) -> Table:
    """Read the table whose header has the `required` columns. `aliases` maps other column keys to ours."""
    lines = io.StringIO(read_text(path, limit=limit)).readlines()
    names = aliases or {}

    def renamed(keys: Iterable[str]) -> list[str]:
        keys = list(keys)
        return [key if names.get(key) in keys else names.get(key, key) for key in keys]

    header = find_header(lines, lambda keys: set(required) <= set(renamed(keys)))
    if header is None:
        raise _no_header(path, lines, required, renamed)
    columns = renamed(map(column_key, header.cells))
    if repeated := sorted({name for name in columns if name and columns.count(name) > 1}):
        raise InputError(f"{path}, line {header.line}: column {repeated[0]!r} appears twice. Remove one.")
    rows = tuple(_rows(path, lines, header, columns))
    return Table(path, tuple(filter(None, columns)), rows, header.delimiter)


def _no_header(
    path: Path, lines: list[str], required: Sequence[str], renamed: Callable[[Iterable[str]], list[str]]
) -> InputError:
    remedy = f"It needs a header row with the columns {', '.join(required)}."
    if not any(line.strip() for line in lines):
        return InputError(f"{path}: the file is empty. {remedy}")
    near = find_header(lines, lambda keys: not set(required).isdisjoint(renamed(keys)))
    if near is None:
        return InputError(f"{path}: no header row found. {remedy}")
    missing = [name for name in required if name not in renamed(map(column_key, near.cells))]
    return InputError(f"{path}, line {near.line}: no column {', '.join(missing)}. {remedy}")


def _rows(path: Path, lines: list[str], header: Header, columns: list[str]) -> Iterator[Row]:
    reader = csv.reader(lines[header.line :], delimiter=header.delimiter, skipinitialspace=True)
    titles = [cell.strip() for cell in header.cells]
    line = header.line + 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            is_comment = bool(cells) and cells[0].startswith("#") and not any(cells[1:])
            if any(cells) and cells != titles and not is_comment:
                if any(cells[len(columns) :]):
                    raise InputError(
                        f"{path}, line {line}: {len(cells)} cells under {len(columns)} columns. "
                        f"Put quotes around a cell that holds a {header.delimiter!r}."
                    )
                yield Row(line, dict(zip(columns, cells, strict=False)))
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}. Check the quotes on that line.") from error
