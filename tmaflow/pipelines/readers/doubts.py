"""What may be wrong with how a table was read: the columns left out, its zone, its flights."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from tmaflow.airspace.geodesy import distance_nm
from tmaflow.errors import InputError
from tmaflow.pipelines.options import TRACK_COLUMNS, TrackOptions
from tmaflow.pipelines.readers.batch import Batch
from tmaflow.pipelines.readers.columns import column_flag
from tmaflow.pipelines.readers.times import TimeReader
from tmaflow.pipelines.schema import MEASURES
from tmaflow.pipelines.tally import Tally

_SAMPLE = 20
_SMALLEST_ZONE_S = 1800
_WANTED = (*MEASURES, "onground", "callsign", "typecode", "origin")


class TableDoubts:
    def __init__(self, name: str, options: TrackOptions) -> None:
        self._name, self._options = name, options
        self._unused: Mapping[str, list[str]] = {}
        self._given: set[str] = set()
        self._filled: set[str] = set()
        self._unreadable: dict[str, object] = {}

    def note(self, batch: Batch, rows: pl.DataFrame) -> None:
        """`rows` are the batch's, converted. A contradiction is refused at once."""
        if not self._given and "utc" in batch.rows.columns:
            self._check_zone(batch, rows["timestamp"])
        if batch.is_nameless:
            self._check_one_flight(batch, rows)
        self._unused = batch.unused
        self._given.update(batch.rows.columns)
        self._filled.update(name for name in _WANTED if rows[name].count())
        for name in self._given.intersection(batch.rows.columns, (*MEASURES, "onground")) - self._filled:
            texts = batch.rows[name].drop_nulls().head(_SAMPLE).cast(pl.String)
            if odd := texts.filter(texts.str.contains(r"\d|(?i)^\s*air")).first():
                self._unreadable.setdefault(name, odd)

    def warnings(self) -> Iterator[str]:
        if not self._given:
            return
        for ours, theirs in self._options.columns.items():
            if ours in TRACK_COLUMNS and ours not in self._given:
                yield f"{self._name}: it has no column {theirs!r} for --column {ours}. Check the spelling."
        for ours in (name for name in _WANTED if name not in self._filled):
            if odd := self._unreadable.get(ours):
                form = "true or false" if ours == "onground" else "plain numbers, with --units for their unit"
                yield f"{self._name}: its {ours} values, such as {odd!r}, were not used. Write {form}."
            elif like := self._unused.get(ours):
                which = like[0] if len(like) == 1 else "NAME"
                yield (
                    f"{self._name}: no {ours} was read. If it is in {_listed(like)}, "
                    f"pass {column_flag(ours, which)}."
                )

    def _check_zone(self, batch: Batch, times: pl.Series) -> None:
        try:
            utc = TimeReader(self._name, "UTC", None, Tally())(Batch(batch.rows.head(_SAMPLE)), "utc")
        except InputError:
            return
        apart = (times.head(_SAMPLE) - utc).dt.total_seconds().drop_nulls().to_numpy()
        # A scheduled time, say, stays the same from row to row, so the gap to it does not.
        if (
            len(apart) > 1
            and np.ptp(apart) <= 1
            and abs(apart[0]) >= _SMALLEST_ZONE_S - 1
            and utc.n_unique() > 1
        ):
            other = batch.unused["timestamp"][0]
            raise InputError(
                f"{self._name}: its times are {apart[0] / 3600:+.1f} h from those in {other!r}. "
                f"To use those, pass {column_flag('timestamp', other)} without --timezone."
            )

    def _check_one_flight(self, batch: Batch, rows: pl.DataFrame) -> None:
        fixes = rows.select("timestamp", "latitude", "longitude").drop_nulls().sort("timestamp")
        latitude, longitude = fixes["latitude"].to_numpy(), fixes["longitude"].to_numpy()
        miles = distance_nm(latitude[:-1], longitude[:-1], latitude[1:], longitude[1:])
        hours = np.diff(fixes["timestamp"].dt.epoch("s").to_numpy()) / 3600
        if np.sum(miles > 900 * hours + 2) > max(0.1 * len(miles), 4):
            spare = batch.unused["flight_id"]
            remedy = (
                f"If {_listed(spare)} names them, pass --column flight_id=NAME. Else add" if spare else "Add"
            )
            raise InputError(
                f"{self._name}: no column icao24 or flight_id, and its positions are those of several "
                f"aircraft. {remedy} such a column, or save each flight in its own file."
            )


def _listed(names: list[str]) -> str:
    return " or ".join(repr(name.strip()[:40]) for name in names[:8])
