"""Times as a flight list writes them: seconds, clock times, or dates with times."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise
from typing import Literal

from tmaflow.table import Row, Table
from tmaflow.times import DAY_S, with_iso_times

_LONGEST_LULL_OVER_MIDNIGHT_S = 6 * 3600
_FURTHEST_S = 1e10

_CLOCK = re.compile(
    r"(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?|z|utc)?", re.IGNORECASE
)
_NO_COLON = re.compile(r"([01]\d|2[0-4])([0-5]\d)([0-5]\d)?(z?)", re.IGNORECASE)
_DATED = re.compile(r"\d{8}T|\d{1,4}[-/.]\d{1,2}[-/.]\d|\d{1,2}[-/. ]+[a-z]{3,9}[-/., ]+\d", re.IGNORECASE)
_EXAMPLES = {"seconds": "seconds, such as 125.5", "clock": "a clock time", "iso": "a date and time"}


@dataclass(frozen=True)
class TimeForm:
    """How a file writes times.

    Attributes:
        kind: `seconds`, `clock` times, or `iso` dates with times.
        midnight: The moment from which a problem's seconds count, where `kind` is `iso`.
    """

    kind: Literal["seconds", "clock", "iso"] = "seconds"
    midnight: datetime = datetime(1970, 1, 1, tzinfo=UTC)

    @classmethod
    def of(cls, table: Table, cells: Sequence[tuple[Row, str]]) -> "TimeForm":
        """The form of a table's times, which is that of the first.

        Args:
            table: The table, as the readers hold it.
            cells: The row and the column of each time.
        """
        row, column = cells[0]
        kind = kind_of(row[column])
        if kind != "iso":
            return cls(kind)
        first = min(cls("iso").read(table, row, column) for row, column in cells)
        return cls("iso", datetime.fromtimestamp(first // DAY_S * DAY_S, UTC))

    def read(
        self, table: Table, row: Row, column: str, *, near: float | None = None, zone: tzinfo = UTC
    ) -> float:
        """One cell's time, in seconds.

        Args:
            table: The table, as the readers hold it.
            row: The cell's row.
            column: The cell's column.
            near: A clock time is put on the day that brings it closest to this.
            zone: The zone of a date that names none.
        """
        text = row[column]
        if not text or kind_of(text) != self.kind:
            remedy = f"Write {_EXAMPLES[self.kind]}, as the flight list's first time is."
            raise table.error(row, f"{column} is {repr(text) if text else 'empty'}. {remedy}")
        if self.kind == "seconds":
            seconds = table.number(row, column) or 0.0
            if abs(seconds) > _FURTHEST_S:
                raise table.error(row, f"{column} {text} is too large. Write seconds, not milliseconds.")
            return seconds
        try:
            if self.kind == "iso":
                return (_moment(text, zone) - self.midnight).total_seconds()
            seconds = _clock_seconds(text)
        except ValueError:
            remedy = "Write one such as 14:05:30 or 2024-03-01T14:05:30Z."
            raise table.error(row, f"{column} {text!r} is not a time. {remedy}") from None
        return seconds if near is None else seconds + DAY_S * round((near - seconds) / DAY_S)

    def write(self, seconds: float) -> str:
        """A time as text in this form, to the millisecond.

        Args:
            seconds: A time of the problem or of its schedule.
        """
        if self.kind == "seconds":
            return f"{round(seconds, 3) + 0.0:.3f}"
        moment = self.midnight + timedelta(milliseconds=round(seconds * 1000))
        text = moment.isoformat(timespec="milliseconds").removesuffix("+00:00")
        return f"{text}Z" if self.kind == "iso" else text.partition("T")[2]

    def day_starts_at(self, times: Sequence[float]) -> float:
        """Times before this belong to the next day. None is, unless clock times plainly run over midnight.

        Args:
            times: All the times of a list, as they were read.
        """
        ordered = sorted(times)
        lull_s, start = max(((later - time, later) for time, later in pairwise(ordered)), default=(0.0, 0.0))
        over_midnight_s = ordered[0] + DAY_S - ordered[-1]
        wraps = self.kind == "clock" and 0 <= over_midnight_s <= _LONGEST_LULL_OVER_MIDNIGHT_S < lull_s
        return start if wraps else -_FURTHEST_S


def zone_of(text: str) -> tzinfo:
    """That of a time that has been read, or UTC."""
    return (datetime.fromisoformat(text).tzinfo if kind_of(text) == "iso" else None) or UTC


def spelt_for(form: TimeForm, table: Table, columns: Sequence[str]) -> Table:
    """A table that goes with a flight list. Beside a list in seconds, every number is seconds."""
    if form.kind != "seconds":
        return plainly_spelt(table, columns, never_seconds=True)
    return with_iso_times(table, [c for c in columns if any(":" in row[c] for row in table.rows)])


def plainly_spelt(table: Table, columns: Sequence[str], *, never_seconds: bool = False) -> Table:
    """The table with dated times as ISO 8601, and with clock times such as 0944 as 09:44."""
    texts = list(dict.fromkeys(row[column] for row in table.rows for column in columns if row[column]))
    found = [match for text in texts if (match := _NO_COLON.fullmatch(text))]
    # Nobody writes seconds with a leading zero, or with a zone.
    telling = next((match for match in found if match[0].startswith("0") or match[4]), None)
    if len(found) < len(texts) or len(set(map(len, texts))) != 1 or not (telling or never_seconds):
        return with_iso_times(table, columns)
    spelt = {match[0]: ":".join(filter(None, match.group(1, 2, 3))) for match in found}
    if telling and not never_seconds:
        logging.getLogger("tmaflow").warning(
            "%s: %s is read as the clock time %s. Write seconds without a leading zero.",
            *(table.path, telling[0], spelt[telling[0]]),
        )
    rows = (
        Row(row.line, {**row.cells, **{c: spelt[row[c]] for c in columns if row[c]}}) for row in table.rows
    )
    return replace(table, rows=tuple(rows))


def kind_of(text: str) -> Literal["seconds", "clock", "iso"]:
    return "iso" if _DATED.match(text) else "clock" if ":" in text else "seconds"


def _moment(text: str, zone: tzinfo) -> datetime:
    moment = datetime.fromisoformat(text)
    if not 1900 <= moment.year <= 2999:
        raise ValueError(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=zone)


def _clock_seconds(text: str) -> float:
    match = _CLOCK.fullmatch(text)
    if match is None or int(match[1]) > (12 if match[4] else 47):
        raise ValueError(text)
    hours = int(match[1]) % 12 + 12 * (match[4].lower() == "p") if match[4] else int(match[1])
    return 3600 * hours + 60 * int(match[2]) + float((match[3] or "0").replace(",", "."))
