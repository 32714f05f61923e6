"""The aircraft-landing files of J. E. Beasley's OR-Library."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from tmaflow.airspace.network import ANY_RUNWAY, Airspace, Fix, Runway
from tmaflow.errors import InputError
from tmaflow.optimization.problem import Flight

MOST_RUNWAYS = 5

_SEPARATORS = re.compile(r"[\s;]+")
_FIGURES = ("appearance", "earliest", "target", "latest", "early cost", "late cost")


class _Number(NamedTuple):
    value: float
    line: int


def is_airland(text: str) -> bool:
    """Such a file starts with a count and a freeze time, where a flight list has its header."""
    first = next((line for line in text[:10_000].splitlines() if _cells(line)), "")
    cells = _cells(first)
    return (
        len(cells) >= 2 and all(re.fullmatch(r"[0-9.,+-]+", cell) for cell in cells) and cells[0].isdecimal()
    )


def runways_only(count: int) -> Airspace:
    if not 1 <= count <= MOST_RUNWAYS:
        raise InputError(f"The number of runways is {count}. Give one from 1 to {MOST_RUNWAYS}.")
    names = [f"R{number}" for number in range(1, count + 1)]
    return Airspace(
        name=f"{count} runway{'s' * (count > 1)}",
        fixes=tuple(map(Fix, names)),
        legs=(),
        runways=tuple(map(Runway, names)),
        rules="runway-only",
    )


def airland_flights(text: str, path: Path) -> list[Flight]:
    """The flights are named by their place in the file, from 1. Appearance and freeze times are not used."""
    numbers = [
        _number(cell, line, path) for line, row in enumerate(text.splitlines(), 1) for cell in _cells(row)
    ]
    count = int(numbers[0].value)
    size = len(_FIGURES) + count
    if count < 1 or len(numbers) != 2 + count * size:
        raise InputError(
            f"{path}, line {numbers[-1].line}: {count} flights take {2 + count * size:,} numbers, "
            f"and the file has {len(numbers):,}. Check the first line, and that the file is whole."
        )
    names = [str(number) for number in range(1, count + 1)]
    return [
        _flight(name, numbers[2 + k * size : 2 + (k + 1) * size], names, path) for k, name in enumerate(names)
    ]


def _cells(line: str) -> list[str]:
    return [cell for cell in _SEPARATORS.split(line.partition("#")[0].strip("\x1a")) if cell]


def _number(cell: str, line: int, path: Path) -> _Number:
    try:
        value = float(cell if re.fullmatch(r"\d{1,3},\d{3}", cell) else cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < 1e10:
        raise InputError(f"{path}, line {line}: {cell[:40]!r} is not a plain number. Write one such as 12.5.")
    return _Number(value, line)


def _flight(name: str, numbers: list[_Number], names: list[str], path: Path) -> Flight:
    _, earliest, target, latest, early_cost, late_cost, *gaps = (number.value for number in numbers)
    place = f"{path}, line {numbers[0].line}: flight {name}"
    if not earliest <= target <= latest:
        raise InputError(
            f"{place} has the times {earliest:g}, {target:g} and {latest:g}. "
            "Put them in the order earliest, target, latest."
        )
    gaps_s = {other: gap for other, gap in zip(names, gaps, strict=True) if other != name}
    if min(early_cost, late_cost, *gaps_s.values()) < 0:
        raise InputError(f"{place} has a cost or a separation below zero. Make it zero or more.")
    return Flight(
        name,
        ANY_RUNWAY,
        target,
        early_s=target - earliest,
        max_delay_s=latest - target,
        early_cost=early_cost,
        late_cost=late_cost,
        gaps_s=gaps_s,
    )
