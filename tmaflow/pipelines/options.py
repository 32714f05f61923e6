"""What a user can tell the readers about their files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from tmaflow.errors import InputError, suggest
from tmaflow.files import StrPath
from tmaflow.pipelines.schema import LABELS, MEASURES
from tmaflow.pipelines.table_columns import table_column
from tmaflow.times import DayOrderError, TimeParser

FEET_PER_METRE = 1 / 0.3048
KNOTS_PER_METRE_PER_SECOND = 3600 / 1852

UNIT_FACTORS: Mapping[str, Mapping[str, float]] = {
    "altitude": {"ft": 1.0, "m": FEET_PER_METRE, "fl": 100.0},
    "groundspeed": {"kt": 1.0, "m/s": KNOTS_PER_METRE_PER_SECOND, "km/h": 1 / 1.852, "mph": 1609.344 / 1852},
    "vertical_rate": {"ft/min": 1.0, "ft/s": 60.0, "m/s": 60 * FEET_PER_METRE},
}
METRIC: Mapping[str, str] = {"altitude": "m", "groundspeed": "m/s", "vertical_rate": "m/s"}
TRACK_COLUMNS = ("flight_id", "timestamp", "latitude", "longitude", *MEASURES, "onground", *LABELS)


@dataclass(frozen=True, kw_only=True)
class TrackOptions:
    """How to read tracks and arrival tables that do not say it themselves.

    Attributes:
        columns: The file's name for each of tmaflow's columns, as in `{"latitude": "y"}`.
        units: The file's unit of `altitude` (`ft`, `m` or `fl`), of `groundspeed` (`kt`, `m/s`, `km/h` or
            `mph`) and of `vertical_rate` (`ft/min`, `ft/s` or `m/s`).
        timezone: The IANA zone of times that name none.
        time_format: A `strptime` pattern, for times that are ambiguous or unusual.
        aircraft: Tables of aircraft types by address: OpenSky's database, or VRS standing data.
        start_time: When a log that counts seconds from 0 begins.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    timezone: str = "UTC"
    time_format: str | None = None
    aircraft: Sequence[StrPath] = ()
    start_time: datetime | str | None = None

    def __post_init__(self) -> None:
        for name in self.columns:
            if name not in TRACK_COLUMNS and not table_column(name.lower()):
                known = (*TRACK_COLUMNS, "runway", "landing_time", "c40_time", "c40_bearing")
                raise InputError(
                    f"--column {name}=...: the left side is tmaflow's name. {suggest(name, known)}"
                )
        for name, unit in self.units.items():
            if name not in UNIT_FACTORS:
                raise InputError(f"--units: {name!r} has no unit to set. {suggest(name, UNIT_FACTORS)}")
            if unit not in UNIT_FACTORS[name]:
                raise InputError(
                    f"--units: unknown {name} unit {unit!r}. {suggest(unit, UNIT_FACTORS[name])}"
                )
        if not is_time_zone(self.timezone):
            raise InputError(
                f"--timezone: unknown zone {self.timezone!r}. Use an IANA name, such as Europe/Paris."
            )
        start_of(self)


def start_of(options: TrackOptions) -> datetime | None:
    if options.start_time is None:
        return None
    try:
        (start,) = TimeParser()([str(options.start_time)])
    except DayOrderError:
        start = None
    if start is None or not 1970 <= start.year < 2100:
        raise InputError(f"--start-time {options.start_time}: write a time such as 2024-03-01T08:00:00Z.")
    return start.replace(tzinfo=start.tzinfo or ZoneInfo(options.timezone)).astimezone(UTC)


def is_time_zone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return False
    return True
