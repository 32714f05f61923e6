"""Receiver files: readsb's traces, its lines of JSON, and aircraft.json as readsb and dump1090 write it."""

from collections.abc import Iterator
from typing import Any

from tmaflow.pipelines.readers.documents import Record

_ROTORCRAFT = "A7"


def _onground(altitude: Any) -> bool | None:
    return None if altitude is None else altitude == "ground"


def _number(value: Any) -> float | None:
    """None for what is no number, so that it costs its own row and not the file."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return None


def trace_records(trace: Any) -> Iterator[Record]:
    for point in trace["trace"] or ():
        details = (point[8] if len(point) > 8 else None) or {}
        yield {
            "icao24": trace["icao"],
            "timestamp": trace["timestamp"] + point[0],
            "latitude": point[1],
            "longitude": point[2],
            "altitude": None if point[3] == "ground" else point[3],
            "onground": _onground(point[3]),
            "groundspeed": point[4],
            "track": point[5],
            "vertical_rate": point[7],
            "callsign": details.get("flight"),
            "typecode": trace.get("t") or ("HELI" if details.get("category") == _ROTORCRAFT else None),
        }


def line_records(aircraft: Any) -> Iterator[Record]:
    return snapshot_records({"now": aircraft["now"], "aircraft": [aircraft]})


def snapshot_records(snapshot: Any) -> Iterator[Record]:
    now = _number(snapshot["now"])
    now = now / 1000 if now and now > 1e11 else now
    for aircraft in snapshot.get("aircraft") or snapshot.get("ac") or ():
        altitude = aircraft.get("alt_baro", aircraft.get("altitude"))
        yield {
            "icao24": aircraft.get("hex"),
            "timestamp": now,
            "position_time": now and round(now - (_number(aircraft.get("seen_pos")) or 0), 3),
            "latitude": aircraft.get("lat"),
            "longitude": aircraft.get("lon"),
            "altitude": None if altitude == "ground" else altitude,
            "onground": _onground(altitude),
            "groundspeed": aircraft.get("gs", aircraft.get("speed")),
            "track": aircraft.get("track"),
            "vertical_rate": aircraft.get("baro_rate", aircraft.get("vert_rate", aircraft.get("geom_rate"))),
            "callsign": aircraft.get("flight"),
            "typecode": aircraft.get("t") or ("HELI" if aircraft.get("category") == _ROTORCRAFT else None),
        }
