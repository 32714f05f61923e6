"""KML track logs: `gx:Track` elements, or a timed point for each fix. Heights are metres."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from xml.etree.ElementTree import Element

from tmaflow.errors import InputError
from tmaflow.pipelines.readers.batch import Batch
from tmaflow.pipelines.readers.columns import file_label, zero_as_ground
from tmaflow.pipelines.readers.documents import BATCH_RECORDS, Record, frame_of
from tmaflow.pipelines.readers.markup import elements
from tmaflow.pipelines.tally import Tally

_CALLSIGN = re.compile(r"(?=.*\d)[A-Z][A-Z0-9]{2,7}")


def read_kml(path: Path, tally: Tally) -> Iterator[Batch]:
    records, count = _records(path, tally), 0
    while some := list(islice(records, BATCH_RECORDS)):
        count += len(some)
        yield Batch(zero_as_ground(frame_of(some)), named_units={"altitude": "m"})
    if not count:
        raise InputError(
            f"{path}: this KML has no positions with times. Export a track log, not a route or a drawing."
        )


def _records(path: Path, tally: Tally) -> Iterator[Record]:
    tracks = 0
    for mark in elements(path, ["Placemark"]):
        times = [when.text for track in mark.iter("Track") for when in track.iter("when")]
        places = [(place.text or "").split() for place in mark.iter("coord")]
        name = (mark.findtext("name") or "").strip()
        if len(times) != len(places):
            raise InputError(
                f"{path}: the track {name[:40]!r} has {len(times)} times for {len(places)} positions. "
                "Export it again."
            )
        label = {"flight_id": file_label(path)}
        if times:
            tracks += 1
            label = {"flight_id": f"{label['flight_id']}-{tracks}"} if tracks > 1 else label
            label = {"callsign": name} if _CALLSIGN.fullmatch(name) else label
        elif (time := _time_of(mark)) and (point := mark.findtext(".//Point/coordinates")):
            times, places = [time], [point.split(",")]
        above_ground = mark.findtext(".//altitudeMode") == "relativeToGround"
        if times and above_ground and not tally.warnings:
            tally.warnings.append(f"{path}: its heights are above the ground, so they were left out.")
        for time, place in zip(times, places, strict=True):
            longitude, latitude, height, *_ = [*place, None, None, None]
            position = {"longitude": longitude, "latitude": latitude}
            yield {**label, **position, "timestamp": time, "altitude": None if above_ground else height}


def _time_of(mark: Element) -> str | None:
    return mark.findtext("TimeStamp/when") or mark.findtext("TimeSpan/begin")
