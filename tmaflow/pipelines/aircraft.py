"""What a type designator tells: its wake category, and whether it is a helicopter."""

import tomllib
from functools import cache
from importlib import resources
from typing import Any

from tmaflow.airspace.wake import WAKE_SCHEMES, WAKE_WORDS


@cache
def _types() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("aircraft_types.toml").read_text("utf-8"))


@cache
def _by_type(table: str) -> dict[str, str]:
    return {typecode: wake for wake, typecodes in _types()[table].items() for typecode in typecodes.split()}


def wake_category(typecode: str) -> str | None:
    """The type's RECAT-EU letter; None for a type that is not known."""
    return _by_type("wake").get(typecode.strip().upper())


def scheme_category(scheme: str | None, wake: str | None, typecode: str | None) -> str | None:
    """The wake category to schedule a flight with, under the wake `scheme` or else under ICAO's.

    A `wake` of that scheme stands. Otherwise the type decides, since neither scheme's category follows from
    the other's: a B752 is RECAT-EU's C, but ICAO's medium. Failing both, `wake` stays as it is.
    """
    table, letter = WAKE_SCHEMES[scheme or "icao"], (wake or "").strip().upper()
    by_type = wake_category(typecode or "")
    if by_type is None or (letter and WAKE_WORDS.get(letter, letter) not in table.equivalents):
        return wake
    by_mass = _by_type("icao").get(str(typecode).strip().upper()) if table.name == "icao" else None
    return by_mass or table.category(by_type)


def helicopter_types() -> list[str]:
    return str(_types()["helicopters"]).split()
