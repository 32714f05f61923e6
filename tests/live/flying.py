"""Synthetic tracks that do one thing each, and sources that play them."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import polars as pl

from tmaflow.airspace.geodesy import destination
from tmaflow.airspace.runway_ends import runway_ends
from tmaflow.live.feeds import Replay

NOON = int(datetime(2024, 4, 1, 12, tzinfo=UTC).timestamp())


@dataclass
class Script:
    items: list
    name: str = "script"
    speed: float = 1.0
    interval_s: float = 5.0

    def updates(self, stop):
        yield from self.items


def along(runway, name, start, miles, feet, knots=170):
    """On the runway's centre line, through `miles` before its threshold at `feet`."""
    end = next(end for end in runway_ends("KSFO") if end.name == runway)
    seconds = np.arange(0, (miles[0] - miles[-1]) * 3600 / knots, 5)
    to_go = miles[0] - seconds * knots / 3600
    latitude, longitude = destination(end.latitude, end.longitude, end.course_deg + 180, to_go)
    altitude = np.interp(-to_go, -np.array(miles), feet)
    columns = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
    return pl.DataFrame(columns | {"vertical_rate": np.gradient(altitude) * 12}).with_columns(
        timestamp=pl.from_epoch(pl.Series((start + seconds).astype(int))).dt.replace_time_zone("UTC"),
        flight_id=pl.lit(name),
        groundspeed=float(knots),
        track=end.course_deg,
        onground=pl.col("altitude") <= 0,
    )


def views(manager, tracks, step_s=30, start=None):
    for update in Replay(tracks, "KSFO", start=start).in_steps(step_s):
        manager.take(update)
        yield manager.view()


def assert_separated(view, runways):
    """From what the API shows, and the model's table of gaps."""
    last = {}
    for flight in view.flights:
        if ahead := last.get(flight.runway):
            limits = runways.model.capacity(flight.landing_time, flight.landing_time + 1)
            factors = [one.gap_factor for one in limits if one.runway == flight.runway]
            gap_s = runways.model.gaps_s[ahead.wake or "D", flight.wake or "D"] * min([1, *factors])
            assert flight.landing_time - ahead.landing_time >= gap_s - 0.01
        assert flight.landing_time >= view.time - 0.01
        last[flight.runway] = flight
