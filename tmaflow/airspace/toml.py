"""Airspace files, bundled and the user's own."""

import os
from functools import cache
from pathlib import Path
from typing import Annotated

from pydantic import Field

from tmaflow.airspace.airport import find_airport
from tmaflow.airspace.geodesy import distance_nm
from tmaflow.airspace.network import Airspace, Fix, Hold, Leg, Parallel, Runway
from tmaflow.errors import InputError, suggest
from tmaflow.files import StrPath
from tmaflow.toml import TomlTable, read_toml
from tmaflow.workspace import Workspace, WorkspaceLike

FORMAT_VERSION = 1

_BUNDLED = Path(__file__).with_name("bundled")


class _HoldTable(TomlTable):
    max_s: Annotated[float, Field(gt=0)]


class _PlaceTable(TomlTable):
    latitude: Annotated[float, Field(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Field(ge=-180, le=180)] | None = None
    aliases: tuple[str, ...] = ()


class _FixTable(_PlaceTable):
    hold: _HoldTable | None = None
    approach: bool = False


class _RunwayTable(_PlaceTable):
    course_deg: Annotated[float, Field(ge=0, le=360)] | None = None


class _LegTable(TomlTable):
    start: str = Field(alias="from")
    end: str = Field(alias="to")
    length_nm: float | None = None
    speeds_kt: tuple[float, ...]
    slack_s: float = 0.0
    nominal: bool = True
    only_from: tuple[str, ...] = ()


class _ParallelTable(TomlTable):
    runways: tuple[str, str]
    spacing_m: float
    diagonal_nm: float | None = None


class _AirspaceFile(TomlTable):
    base: str | None = None
    name: str | None = None
    description: str = ""
    airport: str | None = None
    rules: str = "fixed-gap"
    sources: tuple[str, ...] = ()
    entries: tuple[str, ...] = ()
    legs: tuple[_LegTable, ...] = ()
    parallels: tuple[_ParallelTable, ...] = ()
    runways: dict[str, _RunwayTable] = Field(default_factory=dict)
    fixes: dict[str, _FixTable] = Field(default_factory=dict)


def load_airspace(name: StrPath) -> Airspace:
    """Load a route network.

    Args:
        name: A bundled airspace's name, such as `wsss-20`, or the path of a TOML file.

    Raises:
        InputError: If there is no such airspace, or its file is not valid.
    """
    text = os.fspath(name)
    if isinstance(name, str) and text.lower() in bundled_names():
        return _bundled(text.lower())
    path = Path(text).expanduser()
    if not path.exists() and path.name == text and not path.suffix:
        raise InputError(
            f"Unknown airspace {text!r}. {suggest(text, bundled_names())} A TOML file works too."
        )
    return _read(path)


def bundled_names() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def airspaces_at(icao: str) -> list[Airspace]:
    """The bundled airspaces of an airport for its recorded traffic, less parts and variants of others."""
    code = icao.strip().lower()
    found = [_bundled(name) for name in bundled_names() if name.startswith(f"{code}-")]
    first: dict[frozenset[str], Airspace] = {}
    for airspace in found:
        first.setdefault(frozenset(airspace.runway_names), airspace)
    return [airspace for runways, airspace in first.items() if not any(runways < more for more in first)]


def known_airspaces(icao: str, workspace: WorkspaceLike) -> list[Airspace]:
    """The bundled ones, or else the files in the workspace that are named after the airport."""
    own = sorted(Workspace.locate(workspace).airspaces.glob(f"{icao.strip().lower()}-*.toml"))
    return airspaces_at(icao) or [load_airspace(path) for path in own]


@cache
def _bundled(name: str) -> Airspace:
    return _read(_BUNDLED / f"{name}.toml")


def _file(path: Path) -> _AirspaceFile:
    """The file's keys, over those of its base."""
    file = read_toml(path, _AirspaceFile, newest_format=FORMAT_VERSION)
    if file.base is None:
        return file
    if file.base.lower() not in bundled_names():
        raise InputError(f"{path}: unknown base {file.base!r}. {suggest(file.base, bundled_names())}")
    stated = {key: getattr(file, key) for key in (*file.model_fields_set, "name")}
    return _file(_BUNDLED / f"{file.base.lower()}.toml").model_copy(update=stated)


def _read(path: Path) -> Airspace:
    file = _file(path)
    try:
        fixes = [_fix(name, table) for name, table in (*file.fixes.items(), *file.runways.items())]
        by_name = {fix.name: fix for fix in fixes}
        return Airspace(
            name=file.name or path.stem,
            fixes=tuple(fixes),
            legs=tuple(_leg(table, by_name) for table in file.legs),
            runways=tuple(Runway(name, table.course_deg) for name, table in file.runways.items()),
            entries=file.entries,
            airport=_airport_code(file.airport, path),
            rules=_beside(path, file.rules),
            description=file.description,
            sources=file.sources,
            parallels=tuple(Parallel(**table.model_dump()) for table in file.parallels),
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _beside(path: Path, rules: str) -> str:
    """A rules file is looked for in the working folder, and then beside the airspace."""
    own = path.parent / rules
    is_beside = Path(rules).suffix and not os.path.isfile(rules) and os.path.isfile(own)  # noqa: PTH113
    return str(own.resolve()) if is_beside else rules


def _airport_code(code: str | None, path: Path) -> str | None:
    # Loading the airport table costs more than most schedules do, and the bundled codes are tested.
    return code if code is None or path.parent == _BUNDLED else find_airport(code).icao


def _fix(name: str, table: _PlaceTable) -> Fix:
    if (table.latitude is None) != (table.longitude is None):
        raise InputError(f"fix {name} has half a position. Give both latitude and longitude.")
    hold = Hold(**table.hold.model_dump()) if isinstance(table, _FixTable) and table.hold else None
    approach = isinstance(table, _FixTable) and table.approach
    return Fix(name, table.latitude, table.longitude, hold=hold, approach=approach, aliases=table.aliases)


def _leg(table: _LegTable, fixes: dict[str, Fix]) -> Leg:
    length_nm = _measure(table, fixes) if table.length_nm is None else table.length_nm
    return Leg(
        table.start,
        table.end,
        length_nm,
        table.speeds_kt,
        slack_s=table.slack_s,
        nominal=table.nominal,
        only_from=table.only_from,
    )


def _measure(table: _LegTable, fixes: dict[str, Fix]) -> float:
    place = f"leg {table.start}-{table.end}"
    position: list[float] = []
    for name in (table.start, table.end):
        if name not in fixes:
            raise InputError(f"{place}: unknown fix {name!r}. {suggest(name, fixes)}")
        if fixes[name].latitude is None:
            raise InputError(f"{place} has no length. Give it length_nm, or give {name} a position.")
        position += fixes[name].position
    return round(float(distance_nm(*position)), 3)
