"""Which of a table's columns are ours, under traffic's, OpenSky's, Flightradar24's and other names."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from tmaflow.errors import InputError, suggest
from tmaflow.pipelines.options import METRIC, TrackOptions
from tmaflow.pipelines.readers.batch import AVIATION, Batch
from tmaflow.pipelines.readers.values import mark_beside_thousands, numbers
from tmaflow.pipelines.schema import LABELS
from tmaflow.table import column_key

_OTHER_NAMES = {
    "timestamp": "time network_time datetime date_time utc time_utc timestamp_utc last_contact lastcontact",
    "latitude": "lat",
    "longitude": "lon lng long",
    "flight_id": "flightid",
    "icao24": "hex icao icao_24 hexident hex_ident mode_s icao_address",
    "callsign": "call_sign flight",
    "altitude": "baroaltitude baro_altitude alt_baro alt altitude_ft geoaltitude geo_altitude",
    "groundspeed": "ground_speed velocity gs speed groundspeed_kt",
    "track": "true_track heading direction course",
    "vertical_rate": "vertrate vert_rate baro_rate vspeed verticalrate",
    "onground": "on_ground ground",
    "typecode": "type_code aircraft_type actype",
    "wake": "wtc wake_category",
    "origin": "adep estdepartureairport",
    "destination": "ades",
    "position_time": "last_position lastposupdate time_position",
    "position": "",
    "date": "",
}
_OPENSKY_NAMES = {
    "baroaltitude",
    "baro_altitude",
    "vertrate",
    "lastposupdate",
    "time_position",
    "lastcontact",
}
_NAMES = ("flight_id", *LABELS)
_IDENTITIES = ("flight_id", "icao24", "callsign")


@dataclass(frozen=True)
class Layout:
    """Our columns' positions in a table, and its units if its names give them away."""

    columns: Mapping[str, int]
    units: Mapping[str, str] | None

    def missing(self) -> list[str]:
        needed = ["timestamp"] if "position" in self.columns else ["timestamp", "latitude", "longitude"]
        lacking = [name for name in needed if name not in self.columns]
        return lacking if any(name in self.columns for name in _IDENTITIES) else [*lacking, "icao24"]

    def batch(self, rows: pl.DataFrame) -> Batch:
        rows = rows.with_columns(pl.col(pl.Categorical, pl.Enum, pl.Binary).exclude(*_NAMES).cast(pl.String))
        if "date" in self.columns and rows["timestamp"].dtype in (pl.String, pl.Time):
            clock = pl.col("timestamp").cast(pl.String)
            dated = pl.concat_str(pl.col("date").cast(pl.String), clock, separator=" ")
            rows = rows.with_columns(
                timestamp=pl.when(clock.str.contains(r"^\s*\d\d?:")).then(dated).otherwise(clock)
            )
        if "latitude" not in self.columns:
            rows = _from_flightradar(rows)
        return Batch(rows, self.units)


def _from_flightradar(rows: pl.DataFrame) -> pl.DataFrame:
    """One flight a file, with both coordinates in one cell and an altitude of 0 for the ground."""
    position = pl.col("position").cast(pl.String).str.split_exact(",", 1)
    rows = rows.with_columns(latitude=position.struct[0], longitude=position.struct[1])
    if "callsign" in rows.columns:
        callsigns = rows["callsign"].cast(pl.String).replace("", None).drop_nulls().mode().sort()
        rows = rows.with_columns(callsign=pl.lit(callsigns.first(), pl.String))
    if "altitude" in rows.columns:
        feet, _ = numbers(rows["altitude"], mark_beside_thousands(rows["altitude"]))
        rows = rows.with_columns(altitude=pl.when(feet != 0).then(feet), onground=feet == 0)
    return rows


def layout_of(names: Sequence[str], options: TrackOptions) -> Layout:
    keys = [column_key(name) for name in names]
    mapped = {
        ours: column_key(theirs) for ours, theirs in options.columns.items() if column_key(theirs) in keys
    }
    columns = {}
    for ours, others in _OTHER_NAMES.items():
        choices = [key for key in (ours, *others.split()) if key in keys and key not in mapped.values()]
        if chosen := mapped.get(ours, choices[0] if choices else None):
            columns[ours] = keys.index(chosen)
    if "latitude" in columns and "longitude" in columns:
        columns.pop("position", None)
    elif "position" in columns:
        columns.pop("latitude", None)
    if (
        "velocity" in keys
        and "groundspeed" not in keys
        and _OPENSKY_NAMES.intersection(keys)
        and not options.units
    ):
        return Layout(columns, METRIC)
    return Layout(columns, AVIATION if "position" in columns and not options.units else None)


def require_layout(place: str, names: Sequence[str], options: TrackOptions) -> Layout:
    layout, keys = layout_of(names, options), [column_key(name) for name in names]
    if missing := layout.missing():
        for ours, theirs in options.columns.items():
            if column_key(theirs) not in keys:
                raise InputError(
                    f"{place}: no column {theirs!r} for --column {ours}. {suggest(theirs, names)}"
                )
        wanted = ", ".join(missing).replace("icao24", "icao24 or flight_id")
        shown = ", ".join(name[:30] for name in names[:20]) or "none"
        raise InputError(
            f"{place}: no column {wanted}. Its columns are: {shown}. "
            f"Name the right one with --column {missing[0]}=NAME."
        )
    for ours, at in layout.columns.items():
        if list(names).count(names[at]) > 1:
            raise InputError(f"{place}: the column for {ours} appears twice. Remove one.")
    return layout
