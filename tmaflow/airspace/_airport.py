"""Airports by ICAO code."""

from dataclasses import dataclass
from functools import cache

import airportsdata

from tmaflow._errors import InputError


@dataclass(frozen=True)
class Airport:
    icao: str
    name: str
    latitude: float
    longitude: float
    elevation_ft: float
    timezone: str


@cache
def find_airport(icao: str) -> Airport:
    code = icao.strip().upper()
    found = airportsdata.load("ICAO").get(code)
    if found is None:
        by_iata = airportsdata.load("IATA").get(code)
        remedy = f"Use {by_iata['icao']}, its ICAO code." if by_iata else "Use an ICAO code, such as KSFO."
        raise InputError(f"Unknown airport {icao!r}. {remedy}")
    return Airport(code, found["name"], found["lat"], found["lon"], found["elevation"], found["tz"])
