"""Dates and times as people and spreadsheets spell them, in tracks, weather and lists alike.

It needs only the standard library, so that the commands that read small tables start quickly.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise
from statistics import median_low

from tmaflow.table import Row, Table

DAY_S = 86_400
SERIALS = (30_000, 73_000)
"""A spreadsheet's day numbers, from 1982 to 2099."""
SERIAL_ORIGIN = datetime(1899, 12, 30)  # noqa: DTZ001 (a serial names no zone)

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)
}
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[t _]?(\d\d):?(\d\d):?(\d\d)?)(?=$|[.,z +-])", re.ASCII)
_SPELT = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? )?"
    r"(?P<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?P<mark>[-/. ]|(?<=\d)(?=[a-z]{3}\d)) ?"
    r"(?P<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/., ]+|(?<=[a-z]))(?P<c>\d{4}|\d{1,2})"
    r"(?:[t_, ]+(?P<hour>\d{1,2})[:.h]?(?P<minute>[0-5]\d)"
    r"(?:[:.](?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|gmt)?"
    r"(?:(?P<sign>[+-])(?P<hours>[01]?\d):?(?P<minutes>[0-5]\d)?)?(?: utc)?",
    re.ASCII,
)


class DayOrderError(ValueError):
    """The day and the month of a date could be either way round."""

    def __init__(self, text: str, mark: str) -> None:
        super().__init__(text)
        self.text, self.mark = text, mark


class TimeParser:
    """Reads the times of one file, whose dates put either the day or the month first throughout."""

    def __init__(self) -> None:
        self._day_first: bool | None = None

    def __call__(self, texts: Sequence[str]) -> list[datetime | None]:
        """Each time, naive if it names no zone; None where the text is not a date and time."""
        matches = list(map(_match, texts))
        if self._day_first is None:
            self._day_first = _day_first(filter(None, matches))
        # Spreadsheets leave out a time of 00:00, but dates alone time nothing.
        if not any(found["hour"] for found in matches if found):
            return [None] * len(texts)
        return [found and self._moment(found, text) for found, text in zip(matches, texts, strict=True)]

    def _moment(self, found: re.Match[str], text: str) -> datetime | None:
        a, b, c = (
            _MONTH_NUMBERS.get(part, 0) if part.isalpha() else int(part) for part in found.group(*"abc")
        )
        if _is_open(found) and self._day_first is None and a != b:
            if max(a, b) <= 12:
                raise DayOrderError(text, found["mark"])
            return None
        if found["a"].isdigit() and len(found["a"]) == 4:
            year, month, day = a, b, c
        else:
            year = c if c >= 100 else c + (2000 if c < 70 else 1900)
            day_first = found["b"].isalpha() or (_is_open(found) and self._day_first)
            month, day = (b, a) if day_first else (a, b)
        hour, minute, second = (int(part or 0) for part in found.group("hour", "minute", "second"))
        if hour > 24 or (found["half"] == "a" and hour > 12):
            return None
        hour = hour % 12 + 12 * (found["half"] == "p") if found["half"] else hour
        micros = int((found["fraction"] or "")[:6].ljust(6, "0"))
        try:
            midnight = datetime(year, month, day, tzinfo=_zone(found))
            return midnight + timedelta(0, 3600 * hour + 60 * minute + second, micros)
        except (ValueError, OverflowError):
            return None


def _match(text: str) -> re.Match[str] | None:
    plain = " ".join(text[:80].lower().strip("' ").split())
    if compact := _COMPACT.match(plain):
        plain = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")) + plain[compact.end() :]
    if "z." in plain:  # Flightradar24 puts the fraction after the zone
        plain = plain.replace("z.", ".") + "z"
    return _SPELT.fullmatch(plain)


def _is_open(found: re.Match[str]) -> bool:
    return found["a"].isdigit() and len(found["a"]) < 4 and found["b"].isdigit()


def _day_first(matches: Iterable[re.Match[str]]) -> bool | None:
    """What the dates that can be read in only one way show. Failing those, dots mean the day first."""
    dates = {(int(found["a"]), int(found["b"]), found["mark"]) for found in matches if _is_open(found)}
    day, month = any(a > 12 for a, _, _ in dates), any(b > 12 for _, b, _ in dates)
    if day != month:
        return day
    return True if not day and any(mark == "." for _, _, mark in dates) else None


def _zone(found: re.Match[str]) -> timezone | None:
    if found["sign"]:
        offset = timedelta(hours=int(found["hours"]), minutes=int(found["minutes"] or 0))
        return timezone(-offset if found["sign"] == "-" else offset)
    return UTC if found["zone"] else None


def counts_days(numbers: Iterable[float], within: tuple[float, float] = SERIALS) -> bool:
    """Whether these are a spreadsheet's days with their fractions, and not seconds of the same size.

    Days need more than three decimals, and either lie close together or fall on whole seconds.
    """
    ordered = sorted(set(numbers))
    if not ordered or ordered[0] < within[0] or ordered[-1] > within[1]:
        return False
    if all(abs(number - round(number, 3)) < 1e-7 for number in ordered):
        return False
    steps = [later - number for number, later in pairwise(ordered)]
    on_seconds = all(abs(number * DAY_S - round(number * DAY_S)) < 0.005 for number in ordered)
    return on_seconds or (bool(steps) and median_low(steps) < 0.05)


def _from_serial(days: float) -> datetime:
    """On the whole second, if the serial's last digit cannot tell it from that."""
    seconds, decimals = days * DAY_S, len(f"{days:.9f}".rstrip("0").partition(".")[2])
    is_whole = abs(seconds - round(seconds)) <= 0.51 * DAY_S / 10**decimals
    return SERIAL_ORIGIN + timedelta(seconds=round(seconds, 0 if is_whole else 3))


def with_iso_times(table: Table, columns: Sequence[str]) -> Table:
    """The table with the dated times and serials in those columns as ISO 8601, with a zone if they name one.

    Fractions of a day become clock times. Seconds, clock times and what cannot be read stay as they are.
    """
    cells = [(row, column) for row in table.rows for column in columns if row[column]]
    texts = list(dict.fromkeys(row[column] for row, column in cells))
    try:
        moments = TimeParser()(texts)
    except DayOrderError as error:
        row, column = next(cell for cell in cells if cell[0][cell[1]] == error.text)
        raise table.error(
            row, f"{column} {error.text!r} has day and month in doubt. Write it as 2024-03-01T14:05:00."
        ) from None
    spelt = {text: moment.isoformat() for text, moment in zip(texts, moments, strict=True) if moment}
    spelt |= _serials(texts)
    if not spelt:
        return table

    def respelt(row: Row) -> Row:
        return Row(
            row.line, {**row.cells, **{name: spelt[row[name]] for name in columns if row[name] in spelt}}
        )

    return replace(table, rows=tuple(map(respelt, table.rows)))


def _serials(texts: Iterable[str]) -> dict[str, str]:
    days = {text: float(text.replace(",", ".")) for text in texts if re.fullmatch(r"\d+([.,]\d*)?", text)}
    if counts_days(days.values()):
        return {text: _from_serial(number).isoformat() for text, number in days.items()}
    if counts_days(days.values(), (0, 1)):
        return {text: _from_serial(number).time().isoformat() for text, number in days.items()}
    return {}
