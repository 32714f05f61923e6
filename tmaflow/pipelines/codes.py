"""One spelling for addresses, callsigns, types, wake categories and airports."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from functools import lru_cache

import polars as pl

from tmaflow.airspace.airport import airport_code
from tmaflow.airspace.wake import WAKE_WORDS
from tmaflow.pipelines.frames import nulls, positions_in

MISSING = frozenset(
    {"", "NA", "N/A", "#N/A", "NAN", "NULL", "NONE", "<NA>", "NAT", "-", "--", "?", "UNKNOWN"}
)

_ADDRESS = re.compile(r"(~?)(?:0x)?([0-9a-f]{1,6})(?:\.0)?")
_FEW_VALUES = 300  # so few are spelt sooner than their repeats are found


def label(text: str) -> str | None:
    """A callsign or a type designator: upper case, without padding."""
    cleaned = unicodedata.normalize("NFKC", text).strip().strip("'@_\0").strip().upper()
    return None if cleaned in MISSING else cleaned


def flight_name(text: str) -> str | None:
    return None if text.strip().upper() in MISSING else unicodedata.normalize("NFC", text.strip())


def address(text: str) -> str | None:
    """Six lower-case hex digits, after a `~` if the address is not an ICAO one."""
    found = _ADDRESS.fullmatch(unicodedata.normalize("NFKC", text).strip().strip("'=\"").lower())
    return found[1] + found[2].zfill(6) if found else None


def wake_letter(text: str) -> str | None:
    letter = text.strip().upper().removeprefix("CAT").strip("- ")
    return letter if letter in set("ABCDEFJHML") else WAKE_WORDS.get(letter)


def airport(text: str) -> str | None:
    return airport_code(label(text) or "")


SPELLINGS: Mapping[str, tuple[Callable[[str], str | None], str]] = {
    "flight_id": (flight_name, "bad_value"),
    "icao24": (address, "bad_icao24"),
    "callsign": (label, "bad_value"),
    "typecode": (label, "bad_value"),
    "wake": (wake_letter, "bad_value"),
    "origin": (airport, "unknown_airport"),
    "destination": (airport, "unknown_airport"),
}
"""For each column of text: its spelling, and the reason under which a value with none is counted."""


def respelt(values: pl.Series, spell: Callable[[str], str | None]) -> tuple[pl.Series, int]:
    """The values as categories in one spelling, and how many of those that were given have none."""
    if values.null_count() == values.len():
        return nulls(values.name, values.len(), pl.Categorical), 0
    if values.dtype.is_float():  # pandas makes floats of whole numbers that have gaps
        values = values.cast(pl.Int64, strict=False)
    if values.dtype != pl.Categorical():
        values = values.cast(pl.String).cast(pl.Categorical)
    distinct = values.unique().drop_nulls() if len(values) > _FEW_VALUES else values
    old = distinct.to_list()
    new = [None if text is None else _spelt(spell, text) for text in old]
    if new == old:
        return values, 0
    lost = [
        spelt is None and (text or "").strip().upper() not in MISSING
        for text, spelt in zip(old, new, strict=True)
    ]
    spelt, is_lost = pl.Series(values.name, new, pl.Categorical), pl.Series(lost)
    if distinct is values:
        return spelt, sum(lost)
    positions = positions_in(distinct, values)
    return spelt.gather(positions), int(is_lost.gather(positions).sum()) if any(lost) else 0


@lru_cache(maxsize=20_000)  # a feed repeats its labels every second
def _spelt(spell: Callable[[str], str | None], text: str) -> str | None:
    return spell(text)
