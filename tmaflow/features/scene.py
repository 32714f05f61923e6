"""The one path from fixes and crossings to features, for training, batches, streams and replays."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from tmaflow.features import tables
from tmaflow.features.approach import about_to_land, ring_steps, touchdown_time
from tmaflow.features.context import clock_features, weather_features
from tmaflow.features.inbound import seems_inbound, seems_landing
from tmaflow.features.log import Log
from tmaflow.features.memory import Memory
from tmaflow.features.motion import History, completed, direct_seconds
from tmaflow.features.own_track import motion_features, position_features
from tmaflow.features.queue import Queue
from tmaflow.features.site import Site
from tmaflow.features.surroundings import Surroundings
from tmaflow.features.tracks import (
    Columns,
    Floats,
    Indices,
    Mask,
    Track,
    airborne_track,
    first_in_step,
    latest_where,
)
from tmaflow.pipelines.arrivals.tabled import ArrivalTable
from tmaflow.pipelines.schema import PREDICTION_RANGE_NM

_TRACK_PATIENCE_S = 600
_TABLE_PATIENCE_S = 3600  # a table is silent from the last ring to the runway
_LATEST_REPORT_S = 600
"""A report may come this much later than others of its time, and still find all that it looks back to."""
_STAGE_MEMORY_S = 4 * 3600
_SURE_CROSSING_S = 120
_FEW_ROWS = 1000
_NO_OUTCOMES = pl.DataFrame(schema={"flight_id": str, "happened": float, "known": float, "landing": bool})


class Scene:
    """Traffic so far, ready to describe the fixes that it was given last as things stood at their times."""

    _history: History
    _outcomes: list[tuple[Indices | Floats, Floats, Floats, bool]]  # rows, happened, known, is a landing

    def __init__(
        self, traffic: pl.DataFrame | ArrivalTable, site: Site, weather: pl.DataFrame | None = None
    ) -> None:
        self._site, self.weather = site, weather
        self._tabled = isinstance(traffic, ArrivalTable)
        sparse = self._tabled or site.table_rings_nm
        self._queue = Queue(site, _TABLE_PATIENCE_S if sparse else _TRACK_PATIENCE_S)
        self._memory, self._surroundings, self._stages = Memory(), Surroundings(site), Log(_STAGE_MEMORY_S)
        if isinstance(traffic, ArrivalTable):
            self._recall(tables.as_fixes(traffic, site))
            self._note(tables.landings_of(traffic))
        else:
            self._recall(traffic)
            self._note()

    def advance(self, fixes: pl.DataFrame) -> None:
        """Take further fixes, each later than its flight's earlier ones."""
        track = self._track
        if len(track):
            # The median, so that one report with a wild time does not wipe the memory.
            now = float(np.median(track.time[track.row >= 0])) - _LATEST_REPORT_S
            sighted = (self._stages,) if self._site.table_rings_nm else ()
            self._memory.forget(now)
            for log in (*self._queue.logs, *self._surroundings.logs, *sighted):
                log.forget(now)
            self._memory.keep(track, self._remembered, self._last_trusted[track.flight_ends])
        self._recall(fixes)
        track, past = self._track, self._remembered
        # Of dense reports few are remembered, and then all that was worked out from the past still holds.
        if track.row[past].max(initial=-1) < 0 and np.array_equal(
            track.flight[past], self._history.fixes.flight
        ):
            self._outcomes = []
        else:
            self._note()

    def _recall(self, fixes: pl.DataFrame) -> None:
        """Put these fixes after their flights' earlier ones, and see which are remembered."""
        site, self._fixes = self._site, fixes
        self._track = track = self._memory.before(airborne_track(fixes, site, self._memory.numbers))
        trusted = np.append(~fixes["suspect"].to_numpy(), True)[track.row] | track.starts_flight
        self._last_trusted = latest_where(trusted)
        self._remembered = np.flatnonzero(trusted)[first_in_step(track.flight[trusted], track.time[trusted])]

    def _note(self, landings: pl.DataFrame | None = None) -> None:
        """Log what the new remembered fixes show."""
        site, past = self._site, self._track[self._remembered]
        self._outcomes = []
        self._history = history = History(completed(past, past), site)

        new = np.flatnonzero(past.row >= 0)
        inbound, judged = np.zeros(len(past), dtype=bool), np.union1d(new, past.previous[new])
        inbound[judged] = seems_inbound(history.fixes[judged], history)
        self._landing = landing = seems_landing(history)
        passages = self._surroundings.note(history, new, inbound)

        landed = landing & about_to_land(history) & (not self._tabled)
        if landings is None:
            first = new[(landed & ~(past.ever(landed)[past.previous] & ~past.starts_flight))[new]]
            self._note_landings(first, self._landings_seen(history.fixes[first]))
        else:
            self._note_landings(*self._landings_tabled(landings))
        queued = (inbound | landing) & ~landed & (past.distance <= PREDICTION_RANGE_NM)
        self._queue.note_leaving(past.flight[new[~queued[new]]], past.time[new[~queued[new]]])

        self._known = history
        if site.table_rings_nm and not self._tabled:
            steps = ring_steps(history, site)
            crossings = tables.as_crossings(past[steps], site)
            self._known, queued = History(completed(crossings, crossings), site), queued[steps]
        known = self._known.fixes
        new = np.flatnonzero(known.row >= 0)
        if site.table_rings_nm:
            self._stages.add(tables.stages(self._known, new[queued[new]]))
        sighted = known[new[queued[new]]]
        self._queue.note_sightings(sighted, *self._entry(sighted))

        if self._tabled:
            at_ring = past.distance == site.ring_nm
            self._outcomes.append((past.row[at_ring], past.time[at_ring], past.time[at_ring], False))
        else:
            sure = (passages["gate"] == 0) & (passages["time"] - passages["passed"] <= _SURE_CROSSING_S)
            self._outcomes.append(
                (passages["row"][sure], passages["passed"][sure], passages["time"][sure], False)
            )

    def _entry(self, fixes: Track) -> tuple[Track, Floats]:
        """Each flight's first fix inside the ring, or else this one, and its seconds to the ring."""
        entered = self._known.entered(fixes)
        to_ring_s = direct_seconds(entered, self._site)
        if self._site.table_rings_nm:
            to_ring_s *= tables.slowness(fixes, self._stages)
        return entered, to_ring_s

    def _landings_seen(self, fixes: Track) -> Columns:
        """A track's landing is foreseen from its first fix on the final approach, as it may end there."""
        unknown = np.full(len(fixes), np.nan)
        return {"time": fixes.time, "landed": touchdown_time(fixes), "course": fixes.track, "side": unknown}

    def _landings_tabled(self, landings: pl.DataFrame) -> tuple[Indices, Columns]:
        """Each landing with its flight's last crossing."""
        past = self._history.fixes
        last = pl.DataFrame({"flight_id": self._fixes["flight_id"].gather(past.row[past.flight_ends])})
        found = last.with_columns(row=past.flight_ends).join(landings, on="flight_id", maintain_order="left")
        columns = {name: found[name].to_numpy() for name in landings.columns[1:]}
        self._surroundings.note_finals(columns["time"], columns["course"])
        return found["row"].to_numpy(), columns

    def _note_landings(self, rows: Indices, landings: Columns) -> None:
        fixes = self._history.fixes[rows]
        self._queue.note_landings(landings, self._history.entered(fixes))
        self._queue.note_leaving(fixes.flight, landings["time"])
        self._outcomes.append((fixes.row, landings["landed"], landings["time"], True))

    def outcomes(self) -> pl.DataFrame:
        """When a flight's crossing or landing `happened` and when that became `known`, in epoch seconds."""
        parts = [
            np.array([rows, at, seen, np.full(len(at), kind)]) for rows, at, seen, kind in self._outcomes
        ]
        rows, happened, known, landing = np.concatenate([np.empty((4, 0)), *parts], axis=1)
        if not len(rows):
            return _NO_OUTCOMES
        flights = self._fixes["flight_id"].gather(rows.astype(np.int64))
        return pl.DataFrame(
            {"flight_id": flights, "happened": happened, "known": known, "landing": landing > 0}
        )

    def features(self, wanted: Mask | None = None, *, to_landing: bool = False) -> pl.DataFrame:
        """A row for each wanted fix that is inbound between the ring and the prediction range, or `inside`.

        A suspect fix is described by the last trusted one, which is `age_s` old. So is any fix by its last
        crossing, for a model of tables.
        """
        track, history, known = self._track, self._history, self._known
        rows = self._candidates(wanted, to_landing)
        fixes = completed(track[self._last_trusted[rows]], history.fixes)
        outside = seems_inbound(fixes, history, track.bound_here[rows])
        chosen = outside.copy()
        if to_landing or self._tabled:
            latest = history.latest(fixes)
            just_in = (fixes.distance <= self._site.ring_nm) & seems_inbound(history.fixes[latest], history)
            chosen |= self._landing[latest] | just_in
        if known is not history:
            last = known.fixes.last_by(fixes.flight, fixes.time)
            chosen &= last >= 0
            fixes = known.fixes[last[chosen]]
            outside = fixes.distance > self._site.ring_nm
        else:
            fixes, outside = fixes[chosen], outside[chosen]
        rows = rows[chosen]
        numbers = {
            "age_s": track.time[rows] - fixes.time,
            **position_features(fixes, self._site),
            **motion_features(fixes, known),
            **self._queue.features(fixes, *self._entry(fixes)),
            "runway_course": self._surroundings.runway_course(fixes.time),
            **clock_features(fixes.time, self._site),
            **weather_features(fixes.time, self.weather),
        }
        numbers["due_minute"] = (numbers["minute"] + numbers["unimpeded_s"] / 60) % (24 * 60)
        if self._site.table_rings_nm:
            numbers |= tables.stage_features(fixes, self._stages)
        else:
            numbers |= self._surroundings.features(fixes)
        table = _as_frame(numbers)
        identities = self._identities(track.row[rows]).hstack([pl.Series("inside", ~outside)])
        return identities.hstack(table)

    def fixes_of(self, flights: pl.DataFrame) -> Mask:
        return self._fixes["flight_id"].is_in(flights["flight_id"].implode()).to_numpy()

    def sample(self, wanted: Mask, outside: int, inside: int, *, seed: int) -> Mask:
        """`wanted`, cut at random to at most so many fixes in range on either side of the ring."""
        rows = np.random.default_rng(seed).permutation(self._candidates(wanted, to_landing=True))
        within = self._track.distance[rows] <= self._site.ring_nm
        return self._mask(np.append(rows[~within][:outside], rows[within][:inside]))

    def batches(self, size: int, *, to_landing: bool = False) -> Iterator[Mask]:
        """All fixes in range, in parts small enough to describe at once. There is always one part."""
        rows = self._candidates(None, to_landing)
        return map(self._mask, np.array_split(rows, len(rows) // size + 1))

    def _mask(self, rows: Indices) -> Mask:
        mask = np.zeros(len(self._fixes), dtype=bool)
        mask[self._track.row[rows]] = True
        return mask

    def _candidates(self, wanted: Mask | None, to_landing: bool) -> Indices:
        track = self._track
        in_range = track.distance <= PREDICTION_RANGE_NM
        if not (to_landing or self._tabled):
            in_range &= track.distance > self._site.ring_nm
        rows = np.flatnonzero((in_range | in_range[self._last_trusted]) & (track.row >= 0))
        return rows if wanted is None else rows[wanted[track.row[rows]]]

    def _identities(self, rows: Indices) -> pl.DataFrame:
        fixes = self._fixes["flight_id", "source_id", "timestamp", "typecode", "wake", "origin", "callsign"][
            rows
        ]
        airline = fixes.drop_in_place("callsign").str.extract(r"^([A-Z]{3})\d")
        return fixes.hstack([airline.alias("airline")])


def _as_frame(numbers: Columns) -> pl.DataFrame:
    values = np.array(list(numbers.values()), dtype=np.float32)
    if 0 < values.shape[1] < _FEW_ROWS:  # one call in place of one for each column
        return pl.Series(np.ascontiguousarray(values.T)).arr.to_struct(list(numbers)).struct.unnest()
    return pl.DataFrame(dict(zip(numbers, values, strict=True)))
