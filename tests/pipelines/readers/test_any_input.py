"""Any file gives a result or an InputError that names it, soon and in little memory."""

import io
import json
import os
import random
import tarfile
import time

import openpyxl
import psutil
import pytest

from tests.pipelines.readers.test_misreadings import NESTED, SHORT, TRACKS, kml, messages
from tests.pipelines.readers.test_weather_sources import SOURCES
from tmaflow.airspace.airport import find_airport
from tmaflow.errors import InputError
from tmaflow.pipelines.ingest.intake import Intake
from tmaflow.pipelines.options import TrackOptions
from tmaflow.table import read_table
from tmaflow.times import with_iso_times

CASES = int(os.environ.get("TMAFLOW_FUZZ_CASES", "4"))
MOST_SECONDS, MOST_BYTES = 10, 400e6
NOISE = [
    *',;"\n\t{}[]<>:./-=&%9 \0',
    *(
        "null",
        "1e999",
        "-1",
        "9" * 25,
        "\\ud800",
        "\u0663",
        "\uff15",
        "\u00e9",
        "true",
        "[]",
        "{}",
        "00",
        "Z",
        "////",
    ),
]


def tar():
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        (member := tarfile.TarInfo("a.csv")).size = len(text := TRACKS.head(8).write_csv().encode())
        archive.addfile(member, io.BytesIO(text))
    return packed.getvalue()[:2560]


def workbook():
    (book := openpyxl.Workbook()).active.append(["flight", "time"])
    book.active.append(["A", 45364.3333333])
    book.save(packed := io.BytesIO())
    return packed.getvalue()


TRACK = "<when>2024-05-20T12:00:00Z</when><gx:coord>-2.2 53.4 300</gx:coord>" * 3
SAMPLES = {
    **{name: SOURCES[name].replace("KBOS", "EGCC").replace("BOS", "EGCC") for name in SOURCES},
    "CSV": TRACKS.head(30).write_csv(datetime_format="%d %b %Y %H:%M:%S"),
    "no names": TRACKS.head(9).drop("icao24", "callsign").write_csv(),
    "records": TRACKS.head(3).write_json(),
    "nested": json.dumps(NESTED["a trail beside airports"] | {"trail": SHORT[:3]}),
    "messages": "\n".join(map(json.dumps, list(messages())[:8])),
    "readsb": NESTED["readsb lines, cut at the start"][:400],
    "SBS": "MSG,3,1,1,4CA123,1,2024/05/20,12:00:00.000,2024/05/20,12:00:00.000,,9000,,,53.4,-2.2,,,0,0,0,0\n"
    * 2,
    "KML": kml(f"<Placemark><gx:Track>{TRACK}</gx:Track></Placemark>"),
    "arrival table": "callsign,runway,c50_time,c50_bearing,landing_time\n"
    + "A1,23R,20.05.2024 12:00,90,2024-05-20T12:16:00Z\n" * 2,
    "flight list": "flight,time\nA,13/03/2024 08:00\nB,1 Mar 24 8:00 pm +01:00\nC,45364.333333\n",
    "tar": tar(),
    "workbook": workbook(),
}
HOSTILE = {
    "deep lists": "[" * 200_000 + "]" * 200_000,
    "deep objects": '[{"lat":1},' + '{"a":' * 100_000 + "1" + "}" * 100_001 + "]",
    "keys that never repeat": "\n".join(f'{{"lat":1.5,"k{at}":1}}' for at in range(8000)),
    "the same in a list": json.dumps([{"lat": 1.5, f"k{at}": 1} for at in range(8000)]),
    "a huge number": '{"lat":' + "9" * 100_000 + "}",
    "many columns": "timestamp,latitude,longitude," + ",".join(f"c{at}" for at in range(2000)) + "\n1,2,3\n",
    "deep XML": kml("<Placemark>" * 50_000 + "</Placemark>" * 50_000),
    "an endless report": "2024/05/20 EGCC 201220Z " + "1 " * 300_000,
    "endless forecasts": "2024/05/20 EGCC 201220Z 28012KT\n" + " 2012/2112" * 50_000,
    "digits": "1" * 500_000,
    "spaces": "{" + " " * 500_000,
    "braces": "}" * 60_000 + " " * 400_000,
}


def read_in_every_way(path):
    def as_input():
        intake = Intake(find_airport("EGCC"), path, (), TrackOptions())
        intake.read_weather(None, near=[])
        if intake.passages().is_empty():
            intake.reports()

    for read in (as_input, lambda: with_iso_times(read_table(path, ["flight"]), ["time"])):
        start, held = time.process_time(), psutil.Process().memory_info().rss
        try:
            read()
            message = path.name
        except InputError as error:
            message = str(error)
        assert path.name in message
        assert time.process_time() - start < MOST_SECONDS
        # Allocators keep what they took, so this shows the peak.
        assert psutil.Process().memory_info().rss - held < MOST_BYTES


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file(tmp_path, name):
    chance = random.Random(name)
    for case in range(CASES):
        content = bytearray(SAMPLES[name].encode() if isinstance(SAMPLES[name], str) else SAMPLES[name])
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(content) + 1)
            noise = chance.choice(NOISE).encode()
            content[at : at + chance.choice([0, len(noise), len(noise), 3, 40])] = noise
        (path := tmp_path / f"2024-02-case{case}").write_bytes(content)
        read_in_every_way(path)


@pytest.mark.parametrize("name", HOSTILE)
def test_a_file_made_to_be_costly(tmp_path, name):
    (tmp_path / "costly").write_text(HOSTILE[name])
    read_in_every_way(tmp_path / "costly")
