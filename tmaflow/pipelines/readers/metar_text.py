"""METAR text and bulletins: finding the reports, and dating them."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

from tmaflow.errors import InputError
from tmaflow.pipelines.readers.metar import FORECAST, REPORT
from tmaflow.pipelines.tally import Tally
from tmaflow.text import read_text

WEATHER_LIMIT = 512 * 2**20

_GROUP = re.compile(r"\b(?:(?:FEW|SCT|BKN|OVC|VV)\d{3}|CLR|NSC|CAVOK|RMK|\d+(?:KT|MPS|SM)|[AQ]\d{4})")
_STAMP = re.compile(r"(?<!\d)((?:19|20)\d\d)[-/,.]?([01]\d)[-/,.]?([0-3]\d)(?:\d{4}|\d{6})?(?!\d)")
_MONTH = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_/.]?(0[1-9]|1[0-2])(?:[-_.]?[0-3]\d)?(?!\d)")


def read_metar_text(path: Path, near: Sequence[date], tally: Tally) -> Iterator[dict[str, Any]]:
    """The reports' stations, times and texts. Dates come from the file or its name, else from `near`."""
    lines = _unwrapped(read_text(path, limit=WEATHER_LIMIT).upper())
    days = [day for day, _ in groupby(int(found[2]) for line in lines for found in REPORT.finditer(line))]
    if _is_newest_first(days) and not any(_MONTH.search(_around_reports(line)) for line in lines):
        lines, days = lines[::-1], days[::-1]
    # A month's file often opens with the last reports of the month before.
    calendar = _Calendar(path, near, opens_early=days[1:3] == [1, 2] and days[0] >= 28)
    for line in lines:
        reports = list(REPORT.finditer(line))
        calendar.note(_around_reports(line))
        if FORECAST.search(line.partition(" RMK")[0]):
            continue
        for found, end in zip(reports, [*(one.start() for one in reports[1:]), None], strict=False):
            time = calendar.time_of(*map(int, found.groups()[1:]))
            tally.count("weather_unreadable", time is None)
            if time is not None:
                text = re.split(r'[",;|]', line[found.start() : end])[0].strip()
                yield {"station": found[1], "time": time, "metar": text}


def _unwrapped(text: str) -> list[str]:
    """A report goes on, up to its `=`, over lines that are indented or hold its kind of groups."""
    lines: list[list[str]] = []
    for part in text.split("="):
        is_open = False
        for line in filter(str.strip, part.split("\n")):
            starts = bool(REPORT.search(line))
            goes_on = _GROUP.search(line) or (line[0] in " \t" and not _STAMP.search(line))
            if is_open and goes_on and not starts:
                lines[-1].append(line.strip())
            else:
                lines.append([line])
                is_open = starts
    return [" ".join(parts) for parts in lines]


def _around_reports(line: str) -> str:
    """Where a date may stand: before the first report, or in a cell after it."""
    found = REPORT.search(line)
    after = found and re.search(r"[,;|\t].*?(\d{4}-\d\d-\d\d)", line[found.end() :][:1000])
    return f"{line[: found.start()]} {after[1] if after else ''}" if found else line


def _is_newest_first(days: Sequence[int]) -> bool:
    steps = [(later - day + 15) % 31 - 15 for day, later in pairwise(days)]
    return bool(steps) and all(-4 <= step < 0 for step in steps)


class _Calendar:
    """A report gives only the day of the month, so it is dated from the last date known."""

    def __init__(self, path: Path, near: Sequence[date], *, opens_early: bool) -> None:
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
