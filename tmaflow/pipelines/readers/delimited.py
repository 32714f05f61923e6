"""Large delimited text files, a bounded piece at a time, every cell as text."""

import csv
import io
from collections.abc import Iterator, Mapping
from pathlib import Path

import polars as pl

from tmaflow.errors import InputError
from tmaflow.pipelines.readers.batch import LINE
from tmaflow.pipelines.tally import Tally
from tmaflow.table import HEADER_SEARCH_LINES, Header
from tmaflow.text import STREAM_LIMIT, text_blocks

LINE_LIMIT = 16 * 2**20
_PIECE = 32 * 2**20
_ROW_COST = 64  # bytes that even a blank row takes once it is parsed
_TOP = 2**16


def top_lines(path: Path) -> list[str]:
    """Enough of the file's start to tell what it is."""
    start = next(text_blocks(path, limit=STREAM_LIMIT))[:_TOP]
    return start.split("\n", HEADER_SEARCH_LINES)


def pieces(path: Path) -> Iterator[str]:
    """The text in pieces of whole lines."""
    held: list[str] = []
    size = line = 0
    for block in text_blocks(path, limit=STREAM_LIMIT):
        lines, newline, rest = block.rpartition("\n")
        line = len(rest) if newline else line + len(rest)
        if line > LINE_LIMIT:
            raise InputError(f"{path}: a line is over the limit of 16 MiB. Check that it is the right file.")
        size += len(block) + _ROW_COST * block.count("\n")
        if size >= _PIECE and newline and not (_ends_in_quotes([*held, lines]) and size < 2 * _PIECE):
            yield "".join([*held, lines, newline])
            held, size = [rest], 0
        else:
            held.append(block)
    yield "".join(held)


def _ends_in_quotes(blocks: list[str]) -> bool:
    return sum(block.count('"') for block in blocks if '"' in block) % 2 == 1


def read_delimited(
    path: Path, header: Header, columns: Mapping[str, int], tally: Tally, *, quote: str = '"'
) -> Iterator[pl.DataFrame]:
    """The wanted columns, by position, and each row's line. Blank rows and repeated headers are left out."""
    skip, line = header.line, header.line + 1
    for piece in pieces(path):
        text, skip = (piece.split("\n", skip) + [""] * skip)[skip], 0
        whole, newline, last = text.rpartition("\n")
        if last.strip() and _is_cut_short(last, whole.rpartition("\n")[2], header):
            tally.count("damaged_row")
            text = whole + newline
        if not text.strip():
            line += text.count("\n")
            continue
        cells = _cells(text, header, quote, f"{path}, from line {line}").with_row_index(LINE, line)
        line += cells.height
        spills = cells[:, -1].str.strip_chars().fill_null("") != ""
        if spills.sum() > cells.height / 2:
            raise InputError(
                f"{path}, line {cells[LINE].filter(spills)[0]}: more cells than the header has columns. "
                f"Put quotes around cells that hold a {header.delimiter!r}, or complete the header."
            )
        tally.count("damaged_row", spills.sum())
        rows = cells.filter(~spills).select(LINE, **{name: pl.col(str(at)) for name, at in columns.items()})
        name, at = next(iter(columns.items()))
        first = pl.col(name).str.strip_chars().fill_null("")
        blank = (first == "") | first.str.starts_with("#")
        if rows.select(blank.any()).item():
            others = (
                pl.col(other).str.strip_chars().fill_null("") == "" for other in columns if other != name
            )
            rows = rows.filter(~(blank & pl.all_horizontal(True, *others)))
        yield rows.filter(first != header.cells[at].strip())


def _is_cut_short(last: str, previous: str, header: Header) -> bool:
    cells = last.count(header.delimiter)
    return last.count('"') % 2 == 1 or 0 < cells < min(
        len(header.cells) - 1, previous.count(header.delimiter)
    )


def _cells(text: str, header: Header, quote: str, place: str) -> pl.DataFrame:
    """One column more than the header has, to show rows that spill over."""
    names = [str(at) for at in range(len(header.cells) + 1)]
    titled = f"{header.delimiter.join(names)}\n{text}"
    spaced_quotes = f"{header.delimiter} {quote}" in text[:100_000]
    try:
        if not spaced_quotes:
            return pl.read_csv(
                titled.encode(),
                separator=header.delimiter,
                quote_char=quote,
                infer_schema=False,
                truncate_ragged_lines=True,
            )
    except pl.exceptions.PolarsError:
        pass
    # The slower reader bears stray quotes. Line by line, one of them cannot swallow the rows after it.
    try:
        rows = [
            next(csv.reader([line], delimiter=header.delimiter, quotechar=quote, skipinitialspace=True), [])
            for line in map(str.rstrip, io.StringIO(text))
        ]
    except csv.Error as error:
        raise InputError(f"{place}: {error}. Check that it is the right file.") from error
    padded = [[cell or None for cell in row + [""] * len(names)][: len(names)] for row in rows]
    return pl.DataFrame(padded, schema=dict.fromkeys(names, pl.String), orient="row")
