"""Finding the positions in nested JSON, such as Flightradar24's and AeroAPI's replies."""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from tmaflow.pipelines.readers.documents import DEEPEST, Record

_LATITUDES = {"lat", "latitude"}
_TIMES = {"timestamp", "time", "ts", "datetime"}
_MOST_AROUND = 80
_Test = Callable[[dict[str, Any]], bool]


def nested_records(item: dict[str, Any]) -> Iterator[Record]:
    """A record for each position, with what the objects around it say, under dotted names."""
    for is_fix in (_is_timed_position, is_position, _is_flat):
        if is_fix is _is_flat and not _TIMES.isdisjoint(item):
            break  # a message that tells no position
        if _holds(item, is_fix, DEEPEST):
            return _records(item, {}, is_fix, DEEPEST)
    return iter([item])


def _keys(node: dict[str, Any]) -> set[str]:
    """Its own, and those of the position that it wraps."""
    inner = (node.get(name) for name in ("position", "location"))
    return {key.lower() for one in (node, *inner) if isinstance(one, dict) for key in one}


def is_position(node: dict[str, Any]) -> bool:
    return not _LATITUDES.isdisjoint(_keys(node)) or _is_point(node)


def _is_timed_position(node: dict[str, Any]) -> bool:
    return _is_point(node) or (is_position(node) and not _TIMES.isdisjoint(_keys(node)))


def _is_flat(node: dict[str, Any]) -> bool:
    """The last resort, so that a message can list columns for the user to name."""
    return len(node) >= 3 and not any(isinstance(value, list | dict) for value in node.values())


def _is_point(node: dict[str, Any]) -> bool:
    return isinstance(node.get("geometry"), dict) and node["geometry"].get("type") == "Point"


def _holds(node: Any, is_fix: _Test, depth: int) -> bool:
    if not depth or not isinstance(node, dict | list):
        return False
    if isinstance(node, dict) and is_fix(node):
        return True
    return any(_holds(one, is_fix, depth - 1) for one in (node.values() if isinstance(node, dict) else node))


def _records(node: Any, context: Record, is_fix: _Test, depth: int) -> Iterator[Record]:
    if isinstance(node, list) and depth:
        for one in node:
            yield from _records(one, context, is_fix, depth - 1)
    if not isinstance(node, dict):
        return
    holders = [name for name, value in node.items() if _holds(value, is_fix, depth - 1)]
    lists = [name for name in holders if isinstance(node[name], list)]
    if is_fix(node) and not lists:
        yield {**context, **{name: value for name, value in _plain(node).items() if value is not None}}
        return
    if not holders:
        return
    others = node.keys() - holders
    around = dict(islice(_described({name: node[name] for name in node if name in others}), _MOST_AROUND))
    for name in holders:
        own = {"key": name} if len(holders) > 1 else {}  # it may be all that tells the flights apart
        yield from _records(node[name], {**context, **around, **own}, is_fix, depth - 1)


def _plain(node: dict[str, Any]) -> dict[str, Any]:
    if not _is_point(node):
        return node
    longitude, latitude, *height = node["geometry"]["coordinates"]
    place = {"latitude": latitude, "longitude": longitude, "altitude_m": height[0] if height else None}
    return place | (node.get("properties") or {})


def _described(node: dict[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    """Its own values, and the texts below it. Numbers down there belong to other things, such as airports."""
    for name, value in node.items():
        if isinstance(value, str) or (not path and isinstance(value, int | float)):
            yield path + name, value
        elif isinstance(value, dict) and path.count(".") < 3:
            yield from _described(value, f"{path}{name}.")
