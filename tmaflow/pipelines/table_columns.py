"""The columns of an arrival table, under our names, EUROCONTROL's and other common ones."""

import re
from collections.abc import Sequence

_NAMES = {
    "flight_id": "uid flightid ap_c_fltid fltid id",
    "runway": "rwy ap_c_rwy arrival_runway landing_runway",
    "landing_time": "thr_time threshold_time aldt mvt_time_utc mvt_time touchdown_time",
    "icao24": "hex",
    "callsign": "call_sign flight",
    "typecode": "arctyp type_code aircraft_type actype",
    "wake": "wtc wake_category",
    "origin": "adep adep_icao",
    "destination": "ades ades_icao",
}
_PARTS = {
    "time": "time cross_time",
    "bearing": "bearing brg",
    "latitude": "latitude lat cross_lat",
    "longitude": "longitude lon cross_lon",
    "altitude": "altitude alt",
}
_OURS = {other: ours for ours, others in _NAMES.items() for other in (ours, *others.split())}
_OUR_PARTS = {other: ours for ours, others in _PARTS.items() for other in others.split()}
_CROSSING = re.compile(r"c([1-9]\d{0,2}(?:\.\d)?)_(\w+)")

PREFERENCE = tuple(_OURS)
"""Of two names for one column, the earlier is taken."""


def table_column(key: str) -> str | None:
    """Our name for a header in lower case: `runway` for `rwy`, `c40_bearing` for `c40_brg`."""
    crossing = _CROSSING.fullmatch(key)
    if crossing and crossing[2] in _OUR_PARTS:
        return f"c{float(crossing[1]):g}_{_OUR_PARTS[crossing[2]]}"
    return _OURS.get(key)


def ring_of(column: str) -> float | None:
    """The radius in NM that one of our columns belongs to."""
    crossing = _CROSSING.fullmatch(column)
    return float(crossing[1]) if crossing else None


def time_columns(columns: Sequence[str]) -> dict[float, str]:
    """By ring, innermost first. The runway is the ring of no radius."""
    return dict(sorted((ring_of(name) or 0.0, name) for name in columns if name.endswith("_time")))
