"""SBS (BaseStation) logs. Each line tells a part of an aircraft's state, so lines are merged by address."""

import re
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.batch import AVIATION, LINE, Batch
from tmaflow.pipelines.readers.delimited import pieces
from tmaflow.pipelines.readers.messages import MessageMerger
from tmaflow.pipelines.readers.times import TimeReader
from tmaflow.pipelines.tally import Tally

MESSAGE = re.compile(r'(?:^|[,;\t ])"?MSG"? *([,;\t]) *"?[1-8]"? *\1')

_FIELDS = {
    "icao24": 4,
    "date": 6,
    "clock": 7,
    "callsign": 10,
    "altitude": 11,
    "groundspeed": 12,
    "track": 13,
    "latitude": 14,
    "longitude": 15,
    "vertical_rate": 16,
    "onground": 21,
}


def read_sbs(path: Path, delimiter: str, options: TrackOptions, tally: Tally) -> Iterator[Batch]:
    times = TimeReader(str(path), options.timezone, options.time_format, Tally())
    merge, line = MessageMerger("icao24", "time"), 1
    for piece in pieces(path):
        lines = pl.Series("text", piece.removesuffix("\n").split("\n")).to_frame().with_row_index(LINE, line)
        line += lines.height
        messages = _messages(lines, delimiter, tally)
        messages = messages.with_columns(time=times(Batch(messages), "timestamp"))
        times.take_unclear()
        yield Batch(merge(messages).drop_nulls("latitude").drop("time"), AVIATION)


def _messages(lines: pl.DataFrame, delimiter: str, tally: Tally) -> pl.DataFrame:
    found = (
        lines["text"]
        .str.replace_all(r'"(-?\d{1,3}),(\d{3})"', "${1}${2}")  # thousands, as spreadsheets save them
        .str.replace_all('"', "")
        .str.extract_groups(rf"^(?P<logged>.*?)(?P<body>(?i:MSG) *{delimiter}.*)")
    )
    cells = pl.col("body").str.split(delimiter)
    rows = lines.select(LINE).hstack(found.struct.unnest()).drop_nulls("body").with_columns(cells=cells)
    whole = rows.filter(pl.col("cells").list.len() > _FIELDS["vertical_rate"])
    tally.count("damaged_row", rows.height - whole.height)
    fields = {
        name: pl.col("cells").list.get(at, null_on_oob=True).str.strip_chars().replace("", None)
        for name, at in _FIELDS.items()
    }
    # A logger's own stamp, if it names its zone, is surer than the receiver's local time.
    logged = pl.col("logged").str.extract(r"(\d{4}-\d\d-\d\d[T ][\d:.]+(?:Z|[+-]\d\d:?\d\d))")
    return whole.select(
        LINE,
        timestamp=pl.coalesce(logged, pl.concat_str(fields.pop("date"), fields.pop("clock"), separator=" ")),
        icao24=fields.pop("icao24").str.to_lowercase(),
        altitude=fields.pop("altitude").str.strip_suffix("H"),  # marks a height from GNSS
        vertical_rate=fields.pop("vertical_rate").str.strip_suffix("H"),
        **fields,
    )
