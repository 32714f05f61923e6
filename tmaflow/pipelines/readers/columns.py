"""Which of a table's columns are ours, under traffic's, OpenSky's, Flightradar24's and other names."""

import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from tmaflow.errors import InputError, suggest
from tmaflow.pipelines.options import METRIC, TRACK_COLUMNS, TrackOptions
from tmaflow.pipelines.readers.batch import Batch
from tmaflow.pipelines.readers.column_names import lookalikes, recognised, unit_in
from tmaflow.pipelines.readers.values import mark_beside_thousands, numbers
from tmaflow.pipelines.schema import LABELS
from tmaflow.table import column_key

_OPENSKY_NAMES = {
    "baroaltitude",
    "baro_altitude",
    "vertrate",
    "lastposupdate",
    "time_position",
    "lastcontact",
}
_FLIGHTRADAR_NAMES = {"altitude.feet", "fr24_id", "identification.id"}
_NAMES = ("flight_id", *LABELS)
_IDENTITIES = ("flight_id", "icao24", "callsign")


@dataclass(frozen=True)
class Layout:
    """Our columns' positions among a table's `keys`. `flight` names all its rows, if nothing else does."""

    columns: Mapping[str, int]
    keys: Sequence[str]
    units: Mapping[str, str] = field(default_factory=dict)
    unused: Mapping[str, list[str]] = field(default_factory=dict)
    flight: str | None = None

    def missing(self) -> list[str]:
        needed = ["timestamp"] if "position" in self.columns else ["timestamp", "latitude", "longitude"]
        lacking = [name for name in needed if name not in self.columns]
        return lacking if any(name in self.columns for name in _IDENTITIES) else [*lacking, "icao24"]

    def batch(self, rows: pl.DataFrame) -> Batch:
        rows = rows.with_columns(pl.col(pl.Categorical, pl.Enum, pl.Binary).exclude(*_NAMES).cast(pl.String))
        if "date" in self.columns and rows["timestamp"].dtype in (pl.String, pl.Time):
            clock = pl.col("timestamp").cast(pl.String)
            day = pl.col("date").cast(pl.String).str.replace(r"[T ]00:00:00[.0]*$", "")
            dated = pl.concat_str(day, clock, separator=" ")
            rows = rows.with_columns(
                timestamp=pl.when(clock.str.contains(r"^\s*\d\d?:")).then(dated).otherwise(clock)
            )
        if "latitude" not in self.columns:
            rows = _from_flightradar(rows)
        elif "altitude" in self.columns and not _FLIGHTRADAR_NAMES.isdisjoint(self.keys):
            rows = zero_as_ground(rows)
        if "bds" in self.columns and "onground" not in self.columns:
            # Mode S registers 0,5 and 0,6 hold positions in the air and on the surface.
            register = pl.col("bds").cast(pl.String).str.replace(r"^\s*0,?", "")
            rows = rows.with_columns(onground=register.replace_strict({"5": False, "6": True}, default=None))
        if self.flight:
            rows = rows.with_columns(flight_id=pl.lit(self.flight))
        return Batch(rows, named_units=self.units, unused=self.unused, is_nameless=bool(self.flight))


def _from_flightradar(rows: pl.DataFrame) -> pl.DataFrame:
    """One flight a file, with both coordinates in one cell and an altitude of 0 for the ground."""
    position = pl.col("position").cast(pl.String).str.split_exact(",", 1)
    rows = rows.with_columns(latitude=position.struct[0], longitude=position.struct[1])
    if "callsign" in rows.columns:
        callsigns = rows["callsign"].cast(pl.String).replace("", None).drop_nulls().mode().sort()
        rows = rows.with_columns(callsign=pl.lit(callsigns.first(), pl.String))
    if "altitude" not in rows.columns:
        return rows
    feet, _ = numbers(rows["altitude"], mark_beside_thousands(rows["altitude"]))
    return zero_as_ground(rows.with_columns(altitude=feet))


def zero_as_ground(rows: pl.DataFrame) -> pl.DataFrame:
    """Where every altitude is 0, it means that none is known."""
    height, _ = numbers(rows["altitude"], ".")
    onground = pl.when((height != 0).any()).then(height == 0)
    return rows.with_columns(altitude=pl.when(height != 0).then(height), onground=onground)


def file_label(path: Path) -> str:
    """Its name without the endings of formats."""
    return re.sub(r"(?i)(\.[a-z][a-z0-9]{1,6}){1,2}$", "", path.name) or path.name


def layout_of(names: Sequence[str], options: TrackOptions) -> Layout:
    keys = [column_key(name) for name in names]
    mapped = {
        ours: column_key(theirs)
        for ours, theirs in options.columns.items()
        if column_key(theirs) in keys and ours in TRACK_COLUMNS
    }
    free = [key for key in keys if key not in mapped.values()]
    bluesky = {"callsign": "id"} if "simt" in keys and "id" in free else {}
    columns = {ours: keys.index(key) for ours, key in (bluesky | recognised(free) | mapped).items()}
    if "latitude" in columns and "longitude" in columns:
        columns.pop("position", None)
    elif "position" in columns:
        columns.pop("latitude", None)
    # Readers tell blank rows and repeated headers by the first column.
    return Layout(dict(sorted(columns.items(), key=lambda item: item[0] != "timestamp")), keys)


def _units(layout: Layout, options: TrackOptions) -> Mapping[str, str]:
    """Those that the names give away, by a source's own vocabulary or by a suffix such as `_m`."""
    keys = layout.keys
    is_opensky = "velocity" in keys and "groundspeed" not in keys and _OPENSKY_NAMES.intersection(keys)
    units = dict(METRIC) if (is_opensky or "simt" in keys) and not options.units else {}
    if any(key.endswith("altitude_change") for key in keys):  # AeroAPI
        units["altitude"] = "fl"
    return units | {ours: unit for ours, at in layout.columns.items() if (unit := unit_in(keys[at], ours))}


def require_layout(place: str, names: Sequence[str], options: TrackOptions, path: Path | None) -> Layout:
    """The table at `path`, if it has one and names no flights, is one flight."""
    layout = layout_of(names, options)
    spare = {
        key: names[at] for at, key in enumerate(layout.keys) if key and at not in layout.columns.values()
    }
    unused = {ours: [spare[key] for key in like] for ours, like in lookalikes(list(spare)).items()}
    if spare and "altitude" not in layout.columns:
        unused.setdefault("altitude", list(spare.values()))
    missing = layout.missing()
    if missing == ["icao24"] and path and "flight_id" not in unused and not _names_flights(options):
        missing, layout = [], replace(layout, flight=file_label(path))
        unused["flight_id"] = list(spare.values())
    if missing:
        raise _lacking(place, missing, names, unused, options)
    for ours, at in layout.columns.items():
        if list(names).count(names[at]) > 1:
            raise InputError(f"{place}: the column for {ours} appears twice. Remove one.")
    if "timestamp" in unused and "timestamp" not in options.columns:
        layout = replace(layout, columns={**layout.columns, "utc": list(names).index(unused["timestamp"][0])})
    return replace(layout, units=_units(layout, options), unused=unused)


def _names_flights(options: TrackOptions) -> bool:
    return any(name in options.columns for name in _IDENTITIES)


def _lacking(
    place: str,
    missing: list[str],
    names: Sequence[str],
    unused: Mapping[str, list[str]],
    options: TrackOptions,
) -> InputError:
    for ours, theirs in options.columns.items():
        if column_key(theirs) not in map(column_key, names):
            return InputError(f"{place}: no column {theirs!r} for --column {ours}. {suggest(theirs, names)}")
    wanted = ", ".join(missing).replace("icao24", "icao24 or flight_id")
    shown = ", ".join(name[:40] for name in names[:30]) or "none"
    remedy = f"Name the right one with --column {missing[0]}=NAME."
    if missing == ["icao24"]:
        likely = unused.get("flight_id", ["NAME"])[0]
        remedy = (
            f"Add one, or name the one that tells flights apart, as in {column_flag('flight_id', likely)}."
        )
    elif len(names) < 3:
        remedy = (
            "Tracks need a time, a latitude and a longitude in each row. Check that it is the right file."
        )
    elif {"latitude", "longitude"} <= set(missing):
        remedy += (
            " For an arrival table, name its own, as in --column landing_time=NAME --column c40_time=NAME."
        )
    return InputError(f"{place}: no column {wanted}. Its columns are: {shown}. {remedy}")


def column_flag(ours: str, theirs: str) -> str:
    return f"--column {shlex.quote(f'{ours}={theirs.strip()}')}"
