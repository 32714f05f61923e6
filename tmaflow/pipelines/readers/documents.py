"""Parsing JSON, and making frames of records whose values vary in type."""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import polars as pl

from tmaflow.errors import InputError
from tmaflow.pipelines.readers.delimited import LINE_LIMIT, pieces
from tmaflow.pipelines.tally import Tally
from tmaflow.text import STREAM_LIMIT, read_text, text_blocks

DOCUMENT_LIMIT = 2**30
"""Bytes, after decompression, of a JSON file that is not one document a line."""
BATCH_RECORDS = 100_000
DEEPEST = 12
MOST_COLUMNS = 200

Record = Mapping[str, Any]

_CUT_LINE = re.compile(r'[^\n]*\}\s*\n\{"')
_SPACE = re.compile(r"\s*")


def is_json(start: str) -> bool:
    """A capture of a receiver's port may begin in the middle of a line."""
    opening = "".join(start[:200].split())
    return opening.startswith(('{"', "{}", "[{", "[[", "[]")) or bool(_CUT_LINE.match(start))


def documents(path: Path, tally: Tally) -> Iterator[Any]:
    try:
        yield from _one_a_line(path, tally) if _is_one_a_line(path) else _in_sequence(path)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}). "
            "If the file is cut short, copy it again."
        ) from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(
            f"{path}: its JSON is nested too deeply, or has a huge number. Check that it is the right file."
        ) from error


def _is_one_a_line(path: Path) -> bool:
    start = ""
    for block in text_blocks(path, limit=STREAM_LIMIT):
        start = (start + block).lstrip()
        first, _, rest = start.partition("\n")
        if rest.strip():
            try:
                return isinstance(json.loads(first), dict)
            except ValueError:
                return not first.startswith("[") and bool(_CUT_LINE.match(start))
        if len(start) > LINE_LIMIT:
            break
    return False


def _one_a_line(path: Path, tally: Tally) -> Iterator[Any]:
    """A logger that was stopped leaves a line cut short, which must not cost the others."""
    for line in chain.from_iterable(piece.split("\n") for piece in pieces(path)):
        if line.strip():
            try:
                yield json.loads(line)
            except ValueError:
                tally.count("damaged_row")


def _in_sequence(path: Path) -> Iterator[Any]:
    text, at, decoder = read_text(path, limit=DOCUMENT_LIMIT).strip(" \n\t\0"), 0, json.JSONDecoder()
    while at < len(text):
        document, end = decoder.raw_decode(text, at)
        yield document
        space = _SPACE.match(text, end)
        at = space.end() if space else end


def frame_of(records: Sequence[Record]) -> pl.DataFrame:
    """An object inside the records becomes columns with dotted names."""
    return pl.DataFrame(list({one.name: one for one in islice(_columns(records, ""), MOST_COLUMNS)}.values()))


def _columns(records: Sequence[Record], path: str) -> Iterator[pl.Series]:
    names: Collection[str] = dict.fromkeys(chain.from_iterable(records))
    if len(names) > MOST_COLUMNS:  # else names that never repeat would cost the square of their number
        names = dict(Counter(chain.from_iterable(records)).most_common(MOST_COLUMNS))
    inner = {}
    for name in names:
        values = [record.get(name) for record in records]
        kinds = set(map(type, values)) - {type(None)}
        if kinds == {dict} and path.count(".") < DEEPEST:
            inner[name] = [value or {} for value in values]
        else:
            yield _column(path + name, values, kinds)
    for name, objects in inner.items():
        yield from _columns(objects, f"{path}{name}.")


def _column(name: str, values: list[Any], kinds: set[type]) -> pl.Series:
    if kinds <= {bool}:
        return pl.Series(name, values, pl.Boolean if kinds else pl.Null)
    if kinds <= {int, float}:
        return pl.Series(name, values, pl.Float64 if float in kinds else pl.Int64, strict=False)
    return pl.Series(
        name, values if kinds == {str} else [None if v is None else str(v) for v in values], pl.String
    )
