"""From reports to the inbound flights of the moment: where each is, and when it could land."""

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from tmaflow.live.runways import Final, Runways
from tmaflow.live.scoring import Predictions, Scores
from tmaflow.models.model import EtaModel
from tmaflow.pipelines.aircraft import scheme_category
from tmaflow.pipelines.cleaning.motion import motion_of
from tmaflow.pipelines.options import TrackOptions
from tmaflow.pipelines.readers.sources import Sources
from tmaflow.pipelines.schema import FIELD_RADIUS_NM

FROZEN_S = 300.0

_THAWED_S = 480.0
_OWN_PACE_S = 900.0  # nearer than this to landing, the predicted time gradually replaces the unimpeded one
_LOST_S, _GIVEN_UP_S = 60.0, 300.0
_SHORT_FINAL_NM = 7.0
_LEAST_STEP_NM = 0.3
_GO_AROUND_FT = 400.0
_LANDING_KT, _ROLLING_KT = 140.0, 60.0
_FIRST_SEEN = r"_\d{8}T\d{6}$"
_OUR_UNITS = TrackOptions(units={"altitude": "ft", "groundspeed": "kt", "vertical_rate": "ft/min"})


@dataclass(frozen=True, kw_only=True)
class Inbound:
    """A flight at one moment. Times are seconds since 1970, and positions NM from the airport.

    `ready` is its earliest landing on each runway, and `eta` the landing that is predicted. `final` is
    the runway that it is lined up with; a position `rounded` to minutes of arc cannot tell parallels apart.
    """

    name: str
    callsign: str
    typecode: str | None
    wake: str | None
    seen: float
    east: float
    north: float
    altitude: float | None
    groundspeed: float | None
    track: float | None
    entry: str
    boundary_time: float | None
    eta: float
    eta_lower: float
    eta_upper: float
    ready: Mapping[str, float]
    frozen: bool = False
    final: str | None = None
    rounded: bool = False
    lost: bool = False
    pop_up: bool = False
    go_arounds: int = 0


@dataclass(frozen=True)
class Landing:
    flight: str
    runway: str
    time: float
    wake: str | None


@dataclass(frozen=True)
class Situation:
    """All that a plan is made from. `landings` are those of the last hour."""

    time: float
    flights: Mapping[str, Inbound]
    in_use: tuple[str, ...]
    landings: tuple[Landing, ...] = ()


@dataclass
class _Memory:
    """`touchdown` is the landing that its last fix on a final approach points to."""

    pop_up: bool
    seen: float = -math.inf
    position: tuple[float, float] | None = None
    track: float | None = None
    frozen: bool = False
    final: Final | None = None
    touchdown: Landing | None = None
    was_short: bool = False
    lowest_ft: float = math.inf
    go_arounds: int = 0
    landed: bool = False
    predictions: Predictions = field(default_factory=dict)


class Tracker:
    """Follows a feed whose time only goes forward. `interval_s` is the usual time between its reports."""

    def __init__(
        self, model: EtaModel, runways: Runways, *, interval_s: float, metar: Sources = None
    ) -> None:
        self._stream = model.stream(to_landing=True, options=_OUR_UNITS)
        self._runways, self._interval_s, self._metar = runways, interval_s, metar
        self._model_bearings = model.entry_bearings
        self._memories: dict[str, _Memory] = {}
        self._landings: deque[Landing] = deque()
        self._last_used: dict[str, float] = {}
        self._began: float | None = None
        self.scores = Scores()

    def update(self, reports: pl.DataFrame, now: float) -> Situation:
        if len(reports):
            metar, self._metar, self._began = self._metar, None, self._began or now
            self._stream.update(reports, metar=metar)
        rows = {row["name"]: row for row in self._latest()}
        for name in self._memories.keys() - rows.keys():
            self._land(self._memories.pop(name), now)
        flights = (self._follow(row, now) for row in rows.values())
        inbound = {flight.name: flight for flight in flights if flight}
        while self._landings and self._landings[0].time < now - 3600:
            self._landings.popleft()
        return Situation(now, inbound, self._runways.in_use(self._last_used, now), tuple(self._landings))

    def _latest(self) -> list[dict[str, Any]]:
        """Oldest first. An aircraft keeps its name when its track breaks, and when the manager restarts."""
        rows = self._stream.latest().drop_nulls("seconds_to_landing").sort("timestamp", "flight_id")
        east, north = self._runways.offsets(rows["latitude"].to_numpy(), rows["longitude"].to_numpy())
        bearings, distances = np.degrees(np.arctan2(east, north)) % 360, np.hypot(east, north)
        predicted = rows["entry"].replace_strict(self._model_bearings, default=None, return_dtype=pl.Float64)
        crossing = np.where(rows["seconds_to_boundary"].to_numpy() > 0, predicted.to_numpy(), np.nan)
        shares = {name: self._runways.share_left(bearings, distances, name) for name in self._runways.courses}
        return rows.with_columns(
            name=pl.col("flight_id").str.replace(_FIRST_SEEN, ""),
            seen=pl.col("timestamp").dt.epoch("ms") / 1000,
            east=east,
            north=north,
            rounded=motion_of(rows.with_columns(onground=False), self._runways.model.airport).rounded,
            entry=pl.Series(self._runways.entries_at(np.where(np.isnan(crossing), bearings, crossing))),
            shares=pl.DataFrame(shares).to_struct(),
        ).to_dicts()

    def _follow(self, row: dict[str, Any], now: float) -> Inbound | None:
        name, seen, inside = row["name"], row["seen"], row["seconds_to_boundary"] == 0
        memory = self._memories.get(name) or _Memory(pop_up=inside and now != self._began)
        self._memories[name] = memory
        wake = scheme_category(self._runways.model.rules.wake, row["wake"], row["typecode"])
        if seen > memory.seen and not row["suspect"]:
            _note_motion(memory, row)
            self._watch_approach(memory, row, wake)
        memory.seen, silent_s = seen, now - seen - 2 * self._interval_s
        eta, lower, upper = (
            seen + (row[key] if row[key] is not None else row["seconds_to_landing"])
            for key in ("seconds_to_landing", "landing_lower_s", "landing_upper_s")
        )
        if memory.touchdown and now > memory.touchdown.time + 15 * (silent_s < 0):
            self._land(memory, now)
        if memory.landed or silent_s > _GIVEN_UP_S or (silent_s > _LOST_S and eta < now):
            return None
        if not memory.final and self._is_landing_elsewhere(row):
            return None
        self.scores.note(memory.predictions, now, eta, lower, upper)
        memory.frozen = eta - now < (_THAWED_S if memory.frozen else FROZEN_S)
        return Inbound(
            name=name,
            callsign=row["callsign"] or name,
            wake=wake,
            **{key: row[key] for key in ("typecode", "seen", "east", "north", "entry")},
            **{key: row[key] for key in ("altitude", "groundspeed", "rounded")},
            track=memory.track,
            boundary_time=None if inside else seen + row["seconds_to_boundary"],
            eta=max(eta, now),
            eta_lower=max(lower, now),
            eta_upper=max(upper, now),
            ready=self._ready(row, eta, now),
            frozen=memory.frozen,
            final=memory.final.runway if memory.final else None,
            lost=silent_s > _LOST_S,
            pop_up=memory.pop_up,
            go_arounds=memory.go_arounds,
        )

    def _is_landing_elsewhere(self, row: dict[str, Any]) -> bool:
        """Away from the field, and far below any approach to it."""
        distance_nm, altitude = math.hypot(row["east"], row["north"]), row["altitude"]
        floor_ft = self._runways.model.airport.elevation_ft + min(100 * distance_nm, 1000)
        return distance_nm > FIELD_RADIUS_NM and altitude is not None and altitude < floor_ft

    def _ready(self, row: dict[str, Any], eta: float, now: float) -> dict[str, float]:
        """The model's unimpeded time from the ring, or the share of it that is left.

        The predicted landing has the usual queue in it, so it would hide the time to lose. Near the runway
        nothing can be won back any more, and it is the better guide.
        """
        crossing, own_pace = row["seen"] + row["seconds_to_boundary"], _own_pace(eta - now)
        ready = {}
        for runway, share in row["shares"].items():
            left_s = self._runways.unimpeded_s[row["entry"], runway] * (
                share if crossing == row["seen"] else 1
            )
            ready[runway] = max(own_pace * eta + (1 - own_pace) * (crossing + left_s), now)
        return ready

    def _watch_approach(self, memory: _Memory, row: dict[str, Any], wake: str | None) -> None:
        altitude, knots = row["altitude"], row["groundspeed"]
        height_ft = None if altitude is None else altitude - self._runways.model.airport.elevation_ft
        if height_ft is not None and height_ft > memory.lowest_ft + _GO_AROUND_FT:
            self._go_around(memory, row["name"])
        is_climbing = (row["vertical_rate"] or 0) > 500
        memory.final = final = (
            None
            if is_climbing
            else self._runways.final_of(row["east"], row["north"], height_ft, memory.track)
        )
        if final and not memory.landed:
            memory.was_short = final.to_go_nm < _SHORT_FINAL_NM
            if memory.was_short and height_ft is not None:
                memory.lowest_ft = min(memory.lowest_ft, height_ft)
            if final.to_go_nm > 0 or not memory.touchdown:
                pace_kt = (max(knots or _LANDING_KT, _ROLLING_KT) + _LANDING_KT) / 2
                time = row["seen"] + 3600 * final.to_go_nm / pace_kt
                memory.touchdown = Landing(row["name"], final.runway, time, wake)
        elif memory.touchdown and row["seen"] < memory.touchdown.time - 30 and not final:
            # It only crossed the approach, or broke it off level.
            memory.touchdown, memory.lowest_ft = None, memory.lowest_ft if is_climbing else math.inf

    def _go_around(self, memory: _Memory, name: str) -> None:
        if memory.landed:
            self._landings = deque(one for one in self._landings if one.flight != name)
        memory.go_arounds += 1
        memory.touchdown, memory.lowest_ft, memory.landed, memory.frozen = None, math.inf, False, False

    def _land(self, memory: _Memory, now: float) -> None:
        """A track that ends far out on final is too rough to tell the direction or to score by."""
        landing = memory.touchdown
        if not landing or landing.time > now + _LOST_S:
            return
        memory.touchdown, memory.landed = None, True
        self._landings.append(landing)
        if memory.was_short:
            self._last_used[landing.runway] = landing.time
            self.scores.settle(memory.predictions, landing.time)


def _note_motion(memory: _Memory, row: dict[str, Any]) -> None:
    """Where a feed gives no course, it is that of the last step."""
    east, north = memory.position or (row["east"], row["north"])
    step = row["east"] - east, row["north"] - north
    if row["track"] is not None:
        memory.track = row["track"]
    elif math.hypot(*step) > _LEAST_STEP_NM:
        memory.track = math.degrees(math.atan2(*step)) % 360
    elif memory.position:
        return
    memory.position = row["east"], row["north"]


def _own_pace(to_go_s: float) -> float:
    return min(max((_OWN_PACE_S - to_go_s) / (_OWN_PACE_S - FROZEN_S), 0.0), 1.0)
