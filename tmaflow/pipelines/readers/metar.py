"""METAR text: decoding one report, and dating the reports of a file."""

import re
import warnings
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from tmaflow.errors import InputError
from tmaflow.pipelines.tally import Tally
from tmaflow.text import read_text

WEATHER_LIMIT = 512 * 2**20
METRES_PER_NM = 1852.0
REPORT = re.compile(r"\b(?:COR\s+)?([A-Z][A-Z0-9]{3})\s+(?:COR\s+)?([0-3]\d)([0-2]\d)([0-5]\d)Z\b")
CORRECTION = r"\b(COR|CC[A-Z])\b"
CLEAR_SKIES = ("CLR", "SKC", "NSC", "NCD")

_AFTER_OBSERVATION = re.compile(r"\s(TEMPO|BECMG|NOSIG|INTER|RMK|PROB\d\d|FM\d{4,6})\b|=")
_STAMP = re.compile(r"(?<!\d)((?:19|20)\d\d)[-/,.]?([01]\d)[-/,.]?([0-3]\d)(?:\d{4}|\d{6})?(?!\d)")
_MONTH = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_/.]?(0[1-9]|1[0-2])(?:[-_.]?[0-3]\d)?(?!\d)")


def decode(report: str) -> dict[str, Any]:
    """Our weather values from a report, without its trend and remarks. Empty if it cannot be read."""
    from metar.Metar import Metar, ParserError

    found = REPORT.search(report)
    if found is None:
        return {}
    groups = re.sub(CORRECTION, "", _AFTER_OBSERVATION.split(report[found.end() :])[0]).split()
    try:
        with warnings.catch_warnings(action="ignore"):
            # The caller dates the report. A fixed date keeps the library from consulting today's.
            parsed = Metar(" ".join([found[1], "010000Z", *groups]), month=1, year=2000, strict=False)
        cover, base = parsed.sky[0][:2] if parsed.sky else ("CLR" if "CAVOK" in groups else None, None)
        return {
            "wind_direction": parsed.wind_dir.value() if parsed.wind_dir else None,
            "wind_speed": parsed.wind_speed.value("KT") if parsed.wind_speed else None,
            "wind_gust": parsed.wind_gust.value("KT") if parsed.wind_gust else None,
            "visibility_nm": parsed.vis.value("M") / METRES_PER_NM if parsed.vis else None,
            "cloud_cover": cover,
            "cloud_base": base.value("FT") if base else None,
        }
    except (ParserError, ValueError, ArithmeticError):
        return {}


def read_metar_text(path: Path, near: Sequence[date], tally: Tally) -> Iterator[dict[str, Any]]:
    """The reports' stations, times and texts. Dates come from the file or its name, else from `near`."""
    text = re.sub(r"\n[ \t]+(?=\S)", " ", read_text(path, limit=WEATHER_LIMIT).upper())
    calendar = _Calendar(path, near, _opens_a_month_early(text))
    for line in re.split(r"[\n=]", text):
        reports = list(REPORT.finditer(line))
        calendar.note(line[: reports[0].start()] if reports else line)
        if re.search(r"\bTAF\b|\b\d{4}/\d{4}\b.*KT\b", line.partition(" RMK")[0]):
            continue
        for found, end in zip(reports, [*(one.start() for one in reports[1:]), None], strict=False):
            time = calendar.time_of(*map(int, found.groups()[1:]))
            tally.count("weather_unreadable", time is None)
            if time is not None:
                yield {"station": found[1], "time": time, "metar": line[found.start() : end].strip(' ",;')}


def _opens_a_month_early(text: str) -> bool:
    """A month's file often opens with the last reports of the month before."""
    days = [day for day, _ in islice(groupby(int(found[2]) for found in REPORT.finditer(text)), 3)]
    return days[1:] == [1, 2] and days[0] >= 28


class _Calendar:
    """A report gives only the day of the month, so it is dated from the last date known."""

    def __init__(self, path: Path, near: Sequence[date], opens_early: bool) -> None:
        self._path, self._near, self._opens_early = path, near, opens_early
        named = _MONTH.search(path.name)
        self._month = (int(named[1]), int(named[2])) if named else None
        self._last: date | None = None

    def note(self, text: str) -> None:
        if stamp := _STAMP.search(text):
            self._last = _date(*map(int, stamp.groups())) or self._last
        elif month := _MONTH.search(text):
            self._month, self._last = (int(month[1]), int(month[2])), None

    def time_of(self, day: int, hour: int, minute: int) -> datetime | None:
        found = self._first_date(day) if self._last is None else self._next_date(self._last, day)
        if found is None or hour > 23:
            return None
        self._last = found
        return datetime(found.year, found.month, found.day, hour, minute, tzinfo=UTC)

    def _first_date(self, day: int) -> date | None:
        if self._month:
            before = date(*self._month, 1) - timedelta(days=1)
            within = _date(*self._month, day)
            return before if before.day == day and (self._opens_early or not within) else within
        around = {one + timedelta(days=step) for one in self._near for step in (-1, 0, 1)}
        fitting = [one for one in around if one.day == day]
        if len(fitting) != 1:
            raise InputError(
                f"{self._path}: its reports name no year and month. Put them in the file's name, "
                "as in metar-2019-12.txt, or a date such as 2019/12/01 on a line above the first report."
            )
        return fitting[0]

    @staticmethod
    def _next_date(last: date, day: int) -> date | None:
        for step in (0, 1, -1):
            if (last + timedelta(days=step)).day == day:
                return last + timedelta(days=step)
        if last.day - day > 20:
            following = last.replace(day=28) + timedelta(days=4)
            return _date(following.year, following.month, day)
        return _date(last.year, last.month, day)


def _date(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None
