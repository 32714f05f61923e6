"""One spelling for addresses, callsigns, types, wake categories and airports."""

import re
from collections.abc import Callable, Mapping
from functools import cache

import airportsdata
import polars as pl

MISSING = frozenset(
    {"", "NA", "N/A", "#N/A", "NAN", "NULL", "NONE", "<NA>", "NAT", "-", "--", "?", "UNKNOWN"}
)

_ADDRESS = re.compile(r"(~?)(?:0x)?([0-9a-f]{1,6})")
_WAKE_WORDS = {"SUPER": "J", "HEAVY": "H", "LARGE": "M", "MEDIUM": "M", "SMALL": "L", "LIGHT": "L"}


def label(text: str) -> str | None:
    """A callsign or a type designator: upper case, without padding."""
    cleaned = text.strip().strip("'@_\0").strip().upper()
    return None if cleaned in MISSING else cleaned


def flight_name(text: str) -> str | None:
    return None if text.strip().upper() in MISSING else text.strip()


def address(text: str) -> str | None:
    """Six lower-case hex digits, after a `~` if the address is not an ICAO one."""
    found = _ADDRESS.fullmatch(text.strip().strip("'=\"").lower())
    return found[1] + found[2].zfill(6) if found else None


def wake_letter(text: str) -> str | None:
    letter = text.strip().upper().removeprefix("CAT").strip("- ")
    return letter if letter in set("ABCDEFJHML") else _WAKE_WORDS.get(letter)


@cache
def known_airports() -> Mapping[str, airportsdata.Airport]:
    return airportsdata.load("ICAO")


@cache
def _icao_codes() -> dict[str, str]:
    airports = known_airports()
    return {code: code for code in airports} | {
        one["iata"]: code for code, one in airports.items() if one["iata"]
    }


def airport_code(text: str) -> str | None:
    """The ICAO code for an ICAO or IATA code; None for one that is not known."""
    return _icao_codes().get(text.strip().upper())


def respelt(values: pl.Series, spell: Callable[[str], str | None]) -> tuple[pl.Series, int]:
    """The values in one spelling, and how many of those that were given have none."""
    if values.null_count() == values.len():
        return values.cast(pl.String), 0
    if values.dtype.is_float():  # pandas makes floats of whole numbers that have gaps
        values = values.cast(pl.Int64, strict=False)
    values = values.cast(pl.String)
    runs = values.rle().struct.unnest()
    changes = {text: new for text in runs["value"].unique().drop_nulls() if (new := spell(text)) != text}
    if not changes:
        return values, 0
    unknown = [text for text, new in changes.items() if new is None and text.strip().upper() not in MISSING]
    lost = runs["len"].filter(runs["value"].is_in(unknown)).sum() if unknown else 0
    return runs["value"].replace(changes).gather(values.rle_id()).alias(values.name), int(lost)
