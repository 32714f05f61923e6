"""What a column's name says: which of ours it is or may be, and its unit."""

import re
from collections.abc import Sequence
from functools import lru_cache

_OTHER_NAMES = {
    "timestamp": "time network_time datetime date_time utc time_utc timestamp_utc last_contact lastcontact "
    "utc_time ts epoch unix_time simt",
    "latitude": "lat",
    "longitude": "lon lng long",
    "flight_id": "flightid fa_flight_id fr24_id identification.id",
    "icao24": "hex icao icao_24 hexident hex_ident mode_s icao_address hex_id",
    "callsign": "call_sign flight ident acid",
    "altitude": "baroaltitude baro_altitude alt_baro alt altitude_ft geoaltitude geo_altitude "
    "altitude_baro baro_alt pressure_altitude flight_level fl",
    "groundspeed": "ground_speed velocity gs speed groundspeed_kt gspeed spd",
    "track": "true_track heading direction course trk hdg hd",
    "vertical_rate": "vertrate vert_rate baro_rate vspeed verticalrate vertical_speed vs",
    "onground": "on_ground ground is_on_ground",
    "typecode": "type_code aircraft_type actype aircraft_type_icao model.code",
    "wake": "wtc wake_category",
    "origin": "adep estdepartureairport origin.code.icao orig_icao",
    "destination": "ades destination.code.icao dest_icao",
    "position_time": "last_position lastposupdate time_position",
    "position": "",
    "date": "",
    "bds": "",
}
_UNITS = {
    "altitude": {"ft": "ft feet", "m": "m meters metres", "fl": "fl"},
    "groundspeed": {
        "kt": "kt kts kn knots",
        "m/s": "m/s ms mps",
        "km/h": "km/h kmh kph",
        "mph": "mph",
    },
    "vertical_rate": {"ft/min": "ft/min fpm ftmin", "ft/s": "ft/s fps", "m/s": "m/s ms mps"},
}
_SUFFIXES = [word for units in _UNITS.values() for words in units.values() for word in words.split()]
_UNIT = re.compile(rf"[_.(\[]+({'|'.join(_SUFFIXES)}|deg|degrees|\u00b0|utc|s)[)\]]?$")
_UNCONVERTED = ("ft", "feet", "kt", "kts", "knots", "fpm")
_LIKENESS = {
    "flight_id": r"^(id|key|name|label)$|(flight|aircraft|track|target|acft|plane)|(^|_)(reg|tail|id$)",
    "altitude": r"(^|[_.])(alt|h[eo]\w*(ght|he)|hgt|elev|level)|altitude",
    "groundspeed": r"^(?!.*(vert|wind|air|climb)).*(speed|spd|veloc|(^|_)gs(_|$))",
    "track": r"head|hdg|course|(^|_)(trk|track_(angle|gnd|true|deg))",
    "vertical_rate": r"vert|climb|rocd",
    "onground": r"^(?!.*(speed|spd|track)).*(ground|gnd|airborne)",
    "callsign": r"call_?sign|flight_?(n[ou]|name)",
    "typecode": r"(aircraft|ac|icao)_?type|model|equip",
    "origin": r"^(orig|from$|dep\w*(airport|apt))",
    "timestamp": r"^(?!date_?\(?utc).*(^|[_(\[])(utc|zulu|gmt)([_)\]]|$)",
}


def _squashed(key: str) -> str:
    return re.sub(r"[\W_]", "", key)


@lru_cache(maxsize=4096)
def _readings(key: str) -> tuple[str, ...]:
    """The name without its unit and punctuation, and then each shorter end of a dotted path."""
    parts = _UNIT.sub("", key[:200]).split(".")
    return tuple(_squashed("".join(parts[start:])) for start in range(len(parts)))


_CHOICES = {ours: (ours, *others.split()) for ours, others in _OTHER_NAMES.items()}
_SQUASHED = {ours: tuple(map(_squashed, choices)) for ours, choices in _CHOICES.items()}
_OF_ANYTHING = {"icao", "hex", "flight", "date", "position"}  # as the end of a path, such as airline.icao


def recognised(keys: Sequence[str]) -> dict[str, str]:
    """The key for each of our columns that has one. A name as listed wins over another spelling of one."""
    spellings: dict[str, str] = {}
    for key in sorted(keys, key=lambda key: (key.count("."), not key.endswith(_UNCONVERTED))):
        whole, *ends = _readings(key)
        for reading in (whole, *(end for end in ends if end not in _OF_ANYTHING)):
            spellings.setdefault(reading, key)
    found, present = {}, set(keys)
    for ours, choices in _CHOICES.items():
        listed = [key for key in choices if key in present]
        if fitting := listed or [spellings[name] for name in _SQUASHED[ours] if name in spellings]:
            found[ours] = fitting[0]
    return found


def unit_in(key: str, ours: str) -> str | None:
    if ours == "altitude" and _readings(key)[-1] in ("fl", "flightlevel"):
        return "fl"
    suffix = _UNIT.search(key)
    units = _UNITS.get(ours, {}).items()
    return next((unit for unit, words in units if suffix and suffix[1] in words.split()), None)


def lookalikes(keys: Sequence[str]) -> dict[str, list[str]]:
    """For our columns, the keys that might hold them."""
    found = {ours: [key for key in keys if re.search(like, key[:100])] for ours, like in _LIKENESS.items()}
    return {ours: like for ours, like in found.items() if like}
