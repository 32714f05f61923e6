"""The columns of the frames that pipelines hand on. Units: UTC, seconds, NM, knots, feet, degrees true."""

import polars as pl

TIME = pl.Datetime("us", "UTC")

FIELD_RADIUS_NM = 4.0
"""To the furthest touchdown zones of the largest airports."""
GLIDE_FT_PER_NM = 318.0  # three degrees
SMALLEST_RING_NM = 10.0
DEFAULT_RING_NM = 50.0
PREDICTION_RANGE_NM = 200.0
STORED_RANGE_NM = 300.0
"""Fixes further from the airport are not kept: this leaves ten minutes of history at the prediction range."""
LABEL_GAP_LIMIT_S = 120.0
"""A crossing between fixes further apart than this is too uncertain to train on."""

MEASURES = ("altitude", "groundspeed", "track", "vertical_rate")
LABELS = ("icao24", "callsign", "typecode", "wake", "origin", "destination")

_REPORTED = {
    "timestamp": TIME,
    "latitude": pl.Float64(),
    "longitude": pl.Float64(),
    **dict.fromkeys(MEASURES, pl.Float32()),
    "onground": pl.Boolean(),
    # wake is a RECAT-EU letter, or ICAO's where the input gave that. Airports are ICAO codes.
    **dict.fromkeys(LABELS, pl.String()),
    "source_id": pl.String(),  # the input's flight_id
}

REPORTS = pl.Schema({"key": pl.String(), **_REPORTED})
"""Rows as read, not yet cleaned. `key` is the input's flight_id, else its icao24, else its callsign."""

CODED_REPORTS = pl.Schema(
    {name: pl.Categorical() if kind == pl.String else kind for name, kind in REPORTS.items()}
)
"""Reports as they pass through an ingest: moving and comparing codes is several times faster than text."""

FILED_REPORTS = pl.Schema({**CODED_REPORTS, "file": pl.Categorical()})
"""Reports as stored. Each file's rows are kept apart, so that they can be taken back. A frame's have none."""

FIXES = pl.Schema(
    {
        "flight_id": pl.String(),
        **_REPORTED,
        "distance_nm": pl.Float64(),  # from the airport
        "suspect": pl.Boolean(),  # a frozen position, or one that the fixes before it cannot reach
    }
)

ARRIVALS = pl.Schema(
    {
        "flight_id": pl.String(),
        "day": pl.Date(),  # of the boundary time, or of the landing where there is none
        "icao24": pl.String(),
        "callsign": pl.String(),
        "typecode": pl.String(),
        "wake": pl.String(),
        "origin": pl.String(),
        "boundary_time": TIME,  # null for a flight first seen inside the ring
        "boundary_latitude": pl.Float64(),
        "boundary_longitude": pl.Float64(),
        "boundary_altitude": pl.Float64(),
        "boundary_groundspeed": pl.Float64(),
        "boundary_gap_s": pl.Float64(),
        "labelled": pl.Boolean(),  # the crossing is known well enough to train on
        "entry": pl.String(),
        "landing_time": TIME,  # null where the track ends too far out to extrapolate
        "landing_extrapolated": pl.Boolean(),
        "runway_course": pl.Float64(),  # null where the final approach was not seen
        "runway": pl.String(),  # such as 27L; 27 where parallels cannot be told apart
        "holding_s": pl.Float64(),  # these three are null where no track shows them
        "go_arounds": pl.Int64(),
        "level_s": pl.Float64(),
        "from_table": pl.Boolean(),  # a row of an arrival table, which has no fixes
    }
)

_PLACE = dict.fromkeys(("latitude", "longitude", "altitude"), pl.Float64())
_CROSSING = {"ring_nm": pl.Float64(), "time": TIME, "bearing": pl.Float64(), **_PLACE}

_SEEN_CROSSING = {**_CROSSING, "gap_s": pl.Float64()}  # between the fixes around it
_HOLD = {"start": TIME, "end": TIME, **_PLACE}

CROSSINGS = pl.Schema({"flight_id": pl.String(), **_SEEN_CROSSING})
"""An arrival's first inward crossing of each ring. The bearing is from the airport."""

HOLDS = pl.Schema({"flight_id": pl.String(), **_HOLD})
"""Each stay in a hold, with the middle of the pattern."""

TRACKED = pl.Schema(
    {**ARRIVALS, "crossings": pl.List(pl.Struct(_SEEN_CROSSING)), "holds": pl.List(pl.Struct(_HOLD))}
)
"""Arrivals as they are found in tracks, and stored."""
FACTS = ("runway", "holding_s", "go_arounds", "level_s", "from_table", "crossings", "holds")
"""The columns that stores of format 1 lack."""

PASSAGES = pl.Schema(
    {
        "first_time": TIME,  # of the table's row
        **dict.fromkeys(("source_id", "icao24", "callsign", "typecode", "wake", "origin"), pl.String()),
        "runway": pl.String(),
        **_CROSSING,
        "file": pl.String(),
    }
)
"""Arrival tables as read: a row for each crossing, and one with a ring of 0 for the landing."""

WEATHER = pl.Schema(
    {
        "time": TIME,
        "wind_direction": pl.Float64(),  # null when variable, calm or missing
        "wind_speed": pl.Float64(),
        "wind_gust": pl.Float64(),
        "visibility_nm": pl.Float64(),
        "cloud_cover": pl.String(),  # of the lowest layer: CLR, FEW, SCT, BKN, OVC or VV
        "cloud_base": pl.Float64(),
    }
)
