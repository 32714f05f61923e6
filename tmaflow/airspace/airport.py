"""Airports by ICAO code."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import airportsdata

from tmaflow.errors import InputError


@dataclass(frozen=True)
class Airport:
    icao: str
    name: str
    latitude: float
    longitude: float
    elevation_ft: float
    timezone: str


@cache
def known_airports() -> Mapping[str, airportsdata.Airport]:
    return airportsdata.load("ICAO")


@cache
def _icao_codes() -> dict[str, str]:
    by_iata = {one["iata"]: code for code, one in known_airports().items() if one["iata"]}
    return {code: code for code in known_airports()} | by_iata


def airport_code(text: str) -> str | None:
    """The ICAO code for an ICAO or IATA code; None for one that is not known."""
    return _icao_codes().get(text.strip().upper())


def find_airport(icao: str) -> Airport:
    code = icao.strip().upper()
    found = known_airports().get(code)
    if found is None:
        by_iata = airport_code(code)
        remedy = f"Use {by_iata}, its ICAO code." if by_iata else "Use an ICAO code, such as KSFO."
        raise InputError(f"Unknown airport {icao!r}. {remedy}")
    return Airport(code, found["name"], found["lat"], found["lon"], found["elevation"], found["tz"])
