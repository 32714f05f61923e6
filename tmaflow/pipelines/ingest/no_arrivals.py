"""Why tracks give no arrivals."""

from datetime import date

import numpy as np
import polars as pl

from tmaflow.airspace.airport import known_airports
from tmaflow.airspace.geodesy import distance_nm
from tmaflow.pipelines.arrivals.detection import why_not_arrivals
from tmaflow.pipelines.arrivals.landing import APPROACH_RANGE_NM
from tmaflow.pipelines.store.reading import Store
from tmaflow.plural import count

_REASONS = {
    "far": f"never within {APPROACH_RANGE_NM:g} NM",
    "still": "never seen at flying speed",
    "outbound": "departing, or first seen on the field",
    "helicopter": "taken for a helicopter, by type or by hovering",
    "passes": f"passing by, and last seen over {APPROACH_RANGE_NM:g} NM away",
    "high": "last seen too high for an approach",
    "low": "last seen too low for an approach",
    "level": "level throughout",
    "fast": "last seen too fast for an approach",
    "elsewhere": "heading for another place, or landing there",
}
_UNITS = "Check the units, and give them with --units, as in altitude=m or groundspeed=km/h."
_COVERAGE = f"An arrival's track must come in from outside, and end within {APPROACH_RANGE_NM:g} NM."


def why_no_arrivals(store: Store, day: date) -> str:
    """A warning that accounts for the flights of a day without arrivals."""
    fixes, home = store.fixes([day]), store.airport
    reasons = why_not_arrivals(fixes, home).most_common()
    if not reasons:
        return ""
    remedy = _UNITS if reasons[0][0] in ("high", "low", "level", "fast") else _COVERAGE
    if (other := _commonest_end(fixes)) not in (None, home.icao):
        remedy = f"Tracks end at {other}: if that is the airport, pass --airport {other}."
    account = "; ".join(f"{number:,} {_REASONS[reason]}" for reason, number in reasons)
    flights = count(fixes["flight_id"].n_unique(), "flight")
    return f"No arrivals at {home.icao}. Of {flights} on {day}: {account}. {remedy}"


def _commonest_end(fixes: pl.DataFrame) -> str | None:
    """The airport at which most tracks end low, of the first few hundred."""
    ends = fixes.group_by("flight_id", maintain_order=True).last().head(300)
    airports = known_airports()
    places = np.array([(one["lat"], one["lon"], one["elevation"]) for one in airports.values()])
    codes, found = np.array([*airports]), []
    for latitude, longitude, altitude in ends.select("latitude", "longitude", "altitude").iter_rows():
        near = np.flatnonzero(np.abs(places[:, 0] - latitude) < 0.07)
        miles = distance_nm(latitude, longitude, places[near, 0], places[near, 1])
        if len(near) and miles.min() < 4 and (altitude or 0) < places[near[miles.argmin()], 2] + 1500:
            found.append(str(codes[near[miles.argmin()]]))
    return max(sorted(found), key=found.count) if found else None
