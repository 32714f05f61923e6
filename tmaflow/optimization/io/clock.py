"""Times as a flight list writes them: seconds, clock times or ISO 8601."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import Literal

from tmaflow.table import Row, Table

DAY_S = 86_400
_LONGEST_LULL_OVER_MIDNIGHT_S = 6 * 3600
_FURTHEST_S = 1e10

_CLOCK = re.compile(
    r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?|z|utc)?", re.IGNORECASE
)
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d\d[-/.]\d\d|\d{8}T")
_YEAR_LAST = re.compile(r"\d{1,2}[-/.]\d{1,2}[-/.]\d{2,4}\b")
_EXAMPLES = {"seconds": "seconds, such as 125.5", "clock": "a clock time", "iso": "an ISO 8601 time"}


@dataclass(frozen=True)
class TimeForm:
    """How a file writes times. ISO times count from `midnight` (UTC), as clock times count from 00:00."""

    kind: Literal["seconds", "clock", "iso"] = "seconds"
    midnight: datetime = datetime(1970, 1, 1, tzinfo=UTC)

    @classmethod
    def of(cls, table: Table, cells: Sequence[tuple[Row, str]]) -> "TimeForm":
        """The form of the first of `cells`, each a row and a column."""
        row, column = cells[0]
        kind = _kind(row[column])
        if kind != "iso":
            return cls(kind)
        first = min(cls("iso").read(table, row, column) for row, column in cells)
        return cls("iso", datetime.fromtimestamp(first // DAY_S * DAY_S, UTC))

    def read(self, table: Table, row: Row, column: str, *, near: float | None = None) -> float:
        """The cell in seconds. A clock time is put on the day that brings it closest to `near`."""
        text = row[column]
        if _YEAR_LAST.match(text):
            raise table.error(
                row, f"{column} {text!r} has day and month in doubt. Write it as 2024-03-01T14:05:00."
            )
        if not text or _kind(text) != self.kind:
            remedy = f"Write {_EXAMPLES[self.kind]}, as the flight list's first time is."
            raise table.error(row, f"{column} is {repr(text) if text else 'empty'}. {remedy}")
        if self.kind == "seconds":
            seconds = table.number(row, column) or 0.0
            if abs(seconds) > _FURTHEST_S:
                raise table.error(row, f"{column} {text} is too large. Write seconds, not milliseconds.")
            return seconds
        try:
            if self.kind == "iso":
                return (_moment(text) - self.midnight).total_seconds()
            seconds = _clock_seconds(text)
        except ValueError:
            remedy = "Write one such as 14:05:30 or 2024-03-01T14:05:30Z."
            raise table.error(row, f"{column} {text!r} is not a time. {remedy}") from None
        return seconds if near is None else seconds + DAY_S * round((near - seconds) / DAY_S)

    def read_all(self, table: Table, cells: Sequence[tuple[Row, str]]) -> list[float]:
        return [self.read(table, row, column) for row, column in cells]

    def write(self, seconds: float) -> str:
        if self.kind == "seconds":
            return f"{round(seconds, 3) + 0.0:.3f}"
        moment = self.midnight + timedelta(milliseconds=round(seconds * 1000))
        text = moment.isoformat(timespec="milliseconds").removesuffix("+00:00")
        return f"{text}Z" if self.kind == "iso" else text.partition("T")[2]

    def day_starts_at(self, times: Sequence[float]) -> float:
        """Times before this belong to the next day. None is, unless clock times plainly run over midnight."""
        ordered = sorted(times)
        lull_s, start = max(((later - time, later) for time, later in pairwise(ordered)), default=(0.0, 0.0))
        over_midnight_s = ordered[0] + DAY_S - ordered[-1]
        wraps = self.kind == "clock" and 0 <= over_midnight_s <= _LONGEST_LULL_OVER_MIDNIGHT_S < lull_s
        return start if wraps else -_FURTHEST_S


def is_clock_time(text: str) -> bool:
    return _kind(text) == "clock"


def _kind(text: str) -> Literal["seconds", "clock", "iso"]:
    return "iso" if _YEAR_FIRST.match(text) else "clock" if ":" in text else "seconds"


def _moment(text: str) -> datetime:
    date = text[:10].replace("/", "-").replace(".", "-")
    rest = re.sub(r"^[ T]\s*(\d):", r"T0\1:", text[10:].upper())
    moment = datetime.fromisoformat(date + re.sub(r"\s*UTC$|\s+Z$", "Z", rest))
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _clock_seconds(text: str) -> float:
    match = _CLOCK.fullmatch(text)
    if match is None or int(match[1]) > (12 if match[4] else 47):
        raise ValueError(text)
    hours = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return 3600 * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))
