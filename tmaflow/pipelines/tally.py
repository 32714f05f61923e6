"""The account of what reading and cleaning dropped or repaired."""

import logging
from collections import Counter
from dataclasses import dataclass, field
from typing import SupportsInt

_TRACK_REASONS = {
    "no_time": "rows dropped: no readable time",
    "unclear_local_time": "rows dropped: a local time that a clock change repeats or skips",
    "no_position": "rows dropped: no valid position",
    "no_identity": "rows dropped: no flight_id, icao24 or callsign",
    "damaged_row": "rows dropped: cut short or malformed",
    "stale_position": "rows dropped: an old position, reported again",
    "out_of_range": "rows dropped: over 300 NM from the airport",
    "not_an_arrival": "flights skipped: listed as departures",
    "duplicate": "rows merged: duplicated, or already in the store",
    "merged_message": "rows merged: a speed, an altitude or a callsign sent apart from the position",
    "bad_value": "values blanked: unreadable or impossible",
    "bad_icao24": "addresses blanked: not six hex digits",
    "unknown_airport": "origins or destinations blanked: an unknown code",
}
DAY_REASONS = {
    "same_time": "rows dropped: a second position for one instant",
    "frozen_position": "fixes set aside: the position repeats",
    "position_jump": "fixes set aside: an impossible speed",
    "altitude_spike": "altitudes blanked: a spike",
    "duplicate_arrival": "arrivals merged: one flight under two names",
    "landing_extrapolated": "landings extrapolated: the track ends short of the runway",
    "landing_unknown": "landing times left empty: the track ends too far out",
    "crossing_in_gap": "crossings not labelled: inside a gap of over 120 s",
    "no_crossing": "arrivals without a crossing: first seen inside the ring",
}
"""Found while a day is built, and stored with it."""
_TABLE_REASONS = {
    "table_impossible": "table rows set aside: the landing contradicts the crossings",
    "table_no_time": "table rows set aside: no readable time",
    "table_repeated": "table rows merged: one flight in several",
    "table_not_here": "table rows set aside: helicopters, or flights to another airport",
    "table_bad_crossing": "crossings set aside: they contradict the rest of their row",
    "bad_runway": "runways blanked: not a designator such as 27L",
    "runway_contradicted": "runways blanked: two for one flight, or against the other landings",
}
_WEATHER_REASONS = {
    "weather_unreadable": "weather reports dropped: unreadable or undated",
    "weather_other_station": "weather reports dropped: another station",
    "weather_not_metar": "weather reports dropped: a summary or a SYNOP among METARs",
    "weather_local_time": "weather reports moved: from a local time to the METAR's own",
    "weather_garbled": "weather values blanked: a garbled group",
    "weather_duplicate": "weather reports merged: duplicated or corrected",
}
REASONS = _TRACK_REASONS | DAY_REASONS | _TABLE_REASONS | _WEATHER_REASONS


@dataclass
class Tally:
    """Rows read, counts by one of `REASONS`, and remarks for the user."""

    rows: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    table_rows: int = 0

    def count(self, reason: str, number: SupportsInt = 1) -> None:
        if number:
            self.counts[reason] += int(number)

    def absorb(self, other: "Tally") -> None:
        self.rows += other.rows
        self.table_rows += other.table_rows
        self.counts.update(other.counts)
        self.warnings += other.warnings

    def log_warnings(self) -> None:
        """For a caller that returns rows alone, and so has no result to carry them."""
        for warning in self.warnings:
            logging.getLogger("tmaflow").warning("%s", warning)
