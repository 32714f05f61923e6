"""Tables of aircraft types by address: OpenSky's aircraft database and VRS standing data."""

from pathlib import Path

import polars as pl

from tmaflow.errors import InputError
from tmaflow.pipelines.codes import label, respelt
from tmaflow.pipelines.readers.delimited import read_delimited, top_lines
from tmaflow.pipelines.tally import Tally
from tmaflow.table import Header, column_key, find_header

_NAMES = {
    "icao24": ("icao24", "icao", "hex", "modes", "mode_s"),
    "typecode": ("typecode", "modelicao", "model_icao", "icaotypecode", "icaotype", "type_code", "type"),
}


def aircraft_header(lines: list[str]) -> Header | None:
    return find_header(lines, lambda keys: all(set(keys) & set(names) for names in _NAMES.values()))


def read_aircraft_table(path: Path) -> pl.DataFrame:
    header = aircraft_header(top_lines(path))
    if header is None:
        raise InputError(
            f"{path}: not an aircraft table. It needs the columns icao24 and typecode, or ICAO and ModelICAO."
        )
    keys = [column_key(cell) for cell in header.cells]
    columns = {
        ours: next(keys.index(name) for name in names if name in keys) for ours, names in _NAMES.items()
    }
    quote = "'" if header.cells[0].startswith("'") else '"'  # as in OpenSky's newer files
    parts = [
        pl.DataFrame(
            [
                rows["icao24"].str.strip_chars(" '").str.to_lowercase().str.pad_start(6, "0"),
                respelt(rows["typecode"], label)[0].cast(pl.String),
            ]
        )
        for rows in read_delimited(path, header, columns, Tally(), quote=quote)
    ]
    return pl.concat([pl.DataFrame(schema=dict.fromkeys(_NAMES, pl.String)), *parts]).drop_nulls()
