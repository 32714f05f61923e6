"""The square grid on which routes are drawn, and how it is laid over an airspace."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tmaflow.airspace.geodesy import bearing_deg, destination, offsets_nm
from tmaflow.airspace.network import Airspace
from tmaflow.errors import InputError, suggest

Point = tuple[int, int]
"""A column and a row."""

Route = tuple[Point, ...]
"""The nodes from an entry to the runway."""

MOST_ENTRIES = 10
MOST_NODES = 10_000
_ROOM_TO_TURN = 4  # cells around the runway: reversing course at 45 degrees a node takes three


class Obstacle(NamedTuple):
    """`shape` is a Shapely geometry in columns and rows."""

    name: str
    shape: Any

    def polygons(self) -> list[Any]:
        """For drawing: a line is given a little width."""
        area = self.shape.buffer(0.02)
        return [part for part in getattr(area, "geoms", [area]) if not part.is_empty]


@dataclass(frozen=True)
class Frame:
    """The threshold's position and the true landing course."""

    latitude: float = 0.0
    longitude: float = 0.0
    course_deg: float = 180.0


@dataclass(frozen=True, kw_only=True)
class Grid:
    """Aircraft land towards row 0: the last edge comes from the node one row above `threshold`."""

    columns: int
    rows: int
    entries: Mapping[str, Point]
    threshold: Point
    runway: str = "RWY"
    cell_nm: float = 6.0
    frame: Frame = Frame()
    obstacles: tuple[Obstacle, ...] = ()

    def __post_init__(self) -> None:
        if not 0 < len(self.entries) <= MOST_ENTRIES:
            raise InputError(f"there are {len(self.entries)} entries. A tree takes 1 to {MOST_ENTRIES}.")
        if self.columns * self.rows > MOST_NODES:
            raise InputError(
                f"a grid of {self.cell_nm:g} NM has {self.columns * self.rows:,} nodes here, over the limit "
                f"of {MOST_NODES:,}. Give a larger --cell."
            )
        taken = {self.threshold: f"runway {self.runway}"}
        for name, point in self.entries.items():
            if point in taken:
                raise InputError(
                    f"entry {name} and {taken[point]} fall on the same node of a {self.cell_nm:g} NM grid. "
                    "Give a smaller --cell."
                )
            taken[point] = f"entry {name}"

    @property
    def up_deg(self) -> float:
        """The true course along which the rows count up."""
        return (self.frame.course_deg + 180) % 360

    def name_of(self, point: Point) -> str:
        return self._names.get(point) or f"G{point[0]:02}_{point[1]:02}"

    def position(self, column: ArrayLike, row: ArrayLike) -> tuple[Any, Any]:
        """Latitude and longitude."""
        right, up = np.subtract(column, self.threshold[0]), np.subtract(row, self.threshold[1])
        course = self.up_deg + np.degrees(np.arctan2(right, up))
        return destination(
            self.frame.latitude, self.frame.longitude, course, np.hypot(right, up) * self.cell_nm
        )

    def coordinates(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Any, Any]:
        """Column and row, not rounded."""
        right, up = _cells_from_threshold(self.frame, self.cell_nm, latitude, longitude)
        return right + self.threshold[0], up + self.threshold[1]

    def with_obstacles(self, obstacles: Iterable[Obstacle]) -> "Grid":
        return replace(self, obstacles=(*self.obstacles, *obstacles))

    @cached_property
    def _names(self) -> Mapping[Point, str]:
        return {point: name for name, point in self.entries.items()} | {self.threshold: self.runway}


def lay_grid(
    airspace: Airspace, *, cell_nm: float = 6.0, runway: str | None = None, also: Iterable[str] = ()
) -> Grid:
    """A grid along the runway, with a node at its threshold. `also` are fixes to treat as further entries."""
    if not 0.1 <= cell_nm <= 100:
        raise InputError(f"--cell is {cell_nm:g} NM. Give a size from 0.1 to 100, such as 6.")
    name = airspace.runway_names[0] if runway is None else airspace.fix_named(runway) or runway
    if name not in airspace.runway_names:
        raise InputError(f"{airspace.name} has no runway {name!r}. {suggest(name, airspace.runway_names)}")
    frame = Frame(*position_of(airspace, name), _landing_course(airspace, name))
    cells = {}
    for entry in (*airspace.entries, *also):
        right, up = _cells_from_threshold(frame, cell_nm, *position_of(airspace, entry))
        cells[entry] = round(float(right)), round(float(up))
    (left, columns), (bottom, rows) = (_extent([cell[axis] for cell in cells.values()]) for axis in (0, 1))
    try:
        return Grid(
            columns=columns,
            rows=rows,
            entries={entry: (right - left, up - bottom) for entry, (right, up) in cells.items()},
            threshold=(-left, -bottom),
            runway=name,
            cell_nm=cell_nm,
            frame=frame,
        )
    except InputError as error:
        raise InputError(f"{airspace.name}: {error}") from None


def _extent(entries: list[int]) -> tuple[int, int]:
    """The first line and the number of lines that hold the entries, with one to spare, and the runway."""
    first = min([-_ROOM_TO_TURN, *(line - 1 for line in entries)])
    last = max([_ROOM_TO_TURN, *(line + 1 for line in entries)])
    return first, last - first + 1


def _cells_from_threshold(
    frame: Frame, cell_nm: float, latitude: ArrayLike, longitude: ArrayLike
) -> tuple[Any, Any]:
    east, north = offsets_nm(frame.latitude, frame.longitude, latitude, longitude)
    up = math.radians(frame.course_deg + 180)
    sin, cos = math.sin(up) / cell_nm, math.cos(up) / cell_nm
    return east * cos - north * sin, east * sin + north * cos


def position_of(airspace: Airspace, name: str) -> tuple[float, float]:
    fix = airspace.fix[name]
    if fix.latitude is None or fix.longitude is None:
        raise InputError(
            f"{airspace.name}: {name} has no position, which a design needs. Give it latitude and longitude."
        )
    return fix.latitude, fix.longitude


def _landing_course(airspace: Airspace, name: str) -> float:
    """The runway's own course, or else that of the leg that leads to it."""
    stated = next(runway.course_deg for runway in airspace.runways if runway.name == name)
    if stated is not None:
        return stated
    finals = airspace.legs_to[name]
    if len(finals) != 1 or airspace.fix[finals[0].start].latitude is None:
        raise InputError(
            f"{airspace.name}: runway {name} has no course, which a design needs. Add course_deg."
        )
    return float(bearing_deg(*position_of(airspace, finals[0].start), *position_of(airspace, name)))
