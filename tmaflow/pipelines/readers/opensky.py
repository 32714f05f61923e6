"""OpenSky's REST replies: states, tracks and arrival lists. They use metres and metres a second."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from tmaflow.airspace.airport import airport_code
from tmaflow.errors import InputError
from tmaflow.pipelines.codes import address
from tmaflow.pipelines.readers.documents import Record, documents
from tmaflow.pipelines.schema import TIME
from tmaflow.pipelines.tally import Tally

_ROTORCRAFT = 8


def state_records(reply: Any) -> Iterator[Record]:
    for state in reply["states"] or ():
        yield {
            "icao24": state[0],
            "callsign": state[1],
            "timestamp": reply.get("time") or state[4],
            "position_time": state[3],
            "longitude": state[5],
            "latitude": state[6],
            "altitude": state[7],
            "onground": state[8],
            "groundspeed": state[9],
            "track": state[10],
            "vertical_rate": state[11],
            "typecode": "HELI" if state[17:18] == [_ROTORCRAFT] else None,
        }


def track_records(reply: Any) -> Iterator[Record]:
    # The documentation spells it with three l's.
    names = {"icao24": reply["icao24"], "callsign": reply.get("callsign") or reply.get("calllsign")}
    columns = ("timestamp", "latitude", "longitude", "altitude", "track", "onground")
    for point in reply["path"] or ():
        yield names | dict(zip(columns, point[:6], strict=True))


def read_arrival_list(path: Path) -> pl.DataFrame:
    try:
        flights = [
            (
                address(flight["icao24"]),
                airport_code(flight.get("estDepartureAirport") or ""),
                int(flight["firstSeen"] * 1e6),
                int(flight["lastSeen"] * 1e6),
            )
            for document in documents(path, Tally())
            for flight in (document if isinstance(document, list) else [document])
        ]
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path}: not an OpenSky arrival list. Each flight needs icao24, firstSeen and lastSeen."
        ) from error
    schema = {"icao24": pl.String, "origin": pl.String, "first_seen": pl.Int64, "last_seen": pl.Int64}
    return pl.DataFrame(flights, schema=schema, orient="row").cast({"first_seen": TIME, "last_seen": TIME})
