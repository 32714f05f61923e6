"""An airspace as a TOML file that people can read and edit."""

import json
import re
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from pathlib import Path
from typing import Any

from tmaflow.airspace.network import Airspace
from tmaflow.airspace.toml import FORMAT_VERSION
from tmaflow.files import StrPath, replacing

_LEG_KEYS = {"start": "from", "end": "to"}


def write_airspace(airspace: Airspace, path: StrPath) -> None:
    """Write a route network as a TOML file that `load_airspace` reads.

    Args:
        airspace: The network.
        path: The file to write.
    """
    with replacing(Path(path)) as scratch:
        scratch.write_text(airspace_toml(airspace), encoding="utf-8")


def airspace_toml(airspace: Airspace) -> str:
    """One line for each leg, runway and fix, which is more compact than a TOML library would write."""
    content = airspace_content(airspace)
    legs, runways, fixes = (content.pop(key) for key in ("legs", "runways", "fixes"))
    lines = [f"{key} = {toml_value(value)}" for key, value in content.items()]
    lines += ["", "legs = [", *(f"  {toml_value(leg)}," for leg in legs), "]"]
    for title, places in (("runways", runways), ("fixes", fixes)):
        lines += [
            "",
            f"[{title}]",
            *(f"{toml_key(name)} = {toml_value(place)}" for name, place in places.items()),
        ]
    return "\n".join(lines) + "\n"


def airspace_content(airspace: Airspace) -> dict[str, Any]:
    """The file's keys and values."""
    fixes = {fix.name: _stated(fix, without="name") for fix in airspace.fixes}
    runways = {
        runway.name: fixes.pop(runway.name) | _stated(runway, without="name") for runway in airspace.runways
    }
    legs = [{_LEG_KEYS.get(key, key): value for key, value in _stated(leg).items()} for leg in airspace.legs]
    head = {"format": FORMAT_VERSION, **_stated(airspace), "rules": airspace.rules}
    if airspace.parallels:
        head["parallels"] = [_stated(parallel) for parallel in airspace.parallels]
    return head | {"legs": legs, "runways": runways, "fixes": fixes}


def _stated(record: Any, without: str = "") -> dict[str, Any]:
    """A dataclass's fields that differ from their defaults."""
    stated = {}
    for field in fields(record):
        value = getattr(record, field.name)
        if field.name != without and (field.default is MISSING or value != field.default):
            stated[field.name] = _stated(value) if is_dataclass(value) else value
    return stated


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else toml_value(name)


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = ", ".join(f"{toml_key(key)} = {toml_value(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    # JSON writes strings, whole numbers and booleans as TOML does, but for the delete character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
