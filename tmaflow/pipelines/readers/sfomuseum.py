"""SFO Museum's flight data: a GeoJSON path of FAA SWIM reports, beside a record that describes the flight."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tmaflow.pipelines.readers.documents import Record, documents
from tmaflow.pipelines.readers.sources import MUSEUM_PATH
from tmaflow.pipelines.tally import Tally
from tmaflow.text import size_of

_FLIGHT_LEVEL = re.compile(r"\d+")


def museum_records(path: Path, feature: Any, tally: Tally) -> Iterator[Record]:
    """The reports of a path. A flight's other files have none."""
    properties = feature["properties"]
    if "wof:id" not in properties:
        raise KeyError("wof:id")
    if "swim:timestamps" not in properties:
        return
    flight = _description(path)
    if flight.get("flysfo:event") == "departure":
        tally.count("not_an_arrival")
        return
    airline, number = flight.get("icao:airline"), flight.get("flysfo:flight_number")
    names = {
        "flight_id": str(properties["wof:id"]),
        "callsign": f"{airline}{number}" if airline and number else None,
        "typecode": flight.get("icao:aircraft"),
        "origin": (flight.get("flysfo:journey") or "").partition("-")[0],
    }
    points = feature["geometry"]["coordinates"]
    columns = [properties.get(f"swim:{name}") or [] for name in ("altitudes", "speeds")]
    # A list of another length cannot be matched to the points.
    levels, speeds = (column if len(column) == len(points) else [None] * len(points) for column in columns)
    for time, point, level, speed in zip(properties["swim:timestamps"], points, levels, speeds, strict=True):
        # Hundreds of feet, with a letter for how the level was known.
        hundreds = _FLIGHT_LEVEL.match(str(level))
        yield names | {
            "timestamp": time,
            "latitude": point[1],
            "longitude": point[0],
            "altitude": 100 * int(hundreds[0]) if hundreds else None,
            "groundspeed": speed,
        }


def _description(path: Path) -> Any:
    record = path.with_name(path.name.replace(MUSEUM_PATH, ".geojson"))
    if record == path or not size_of(record):
        return {}
    feature: Any = next(documents(record, Tally()), {})
    return feature.get("properties", {})
