"""GeoJSON as RFC 7946 defines it, and a route network in it."""

import json
import math
from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from tmaflow.airspace.network import Airspace
from tmaflow.files import StrPath, replacing

Feature = dict[str, Any]
Position = tuple[float, float]
"""Latitude first, as everywhere but in the file."""


def write_features(features: Iterable[Feature], path: StrPath) -> None:
    """One feature a line, so that files compare well."""
    lines = ",\n".join(json.dumps(feature, allow_nan=False) for feature in features)
    with replacing(Path(path)) as scratch:
        scratch.write_text(f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n', "utf-8")


def point(position: Position, **properties: object) -> Feature:
    return _feature("Point", _coordinates(position), properties)


def line(positions: Iterable[Position], **properties: object) -> Feature:
    """It is cut where it crosses the antimeridian, as section 3.1.9 asks."""
    ends = list(positions)
    parts = [[ends[0]]]
    for (latitude, longitude), end in pairwise(ends):
        if abs(end[1] - longitude) > 180:
            edge = math.copysign(180, longitude)
            share = (edge - longitude) / (end[1] + 2 * edge - longitude or 1)
            crossing = latitude + share * (end[0] - latitude)
            parts[-1].append((crossing, edge))
            parts.append([(crossing, -edge)])
        parts[-1].append(end)
    lines = [[_coordinates(position) for position in part] for part in parts]
    if len(lines) == 1:
        return _feature("LineString", lines[0], properties)
    return _feature("MultiLineString", lines, properties)


def network_features(airspace: Airspace) -> Iterator[Feature]:
    for leg in airspace.legs:
        yield line(
            (airspace.fix[leg.start].position, airspace.fix[leg.end].position),
            kind="leg",
            name=f"{leg.start}-{leg.end}",
            **{"from": leg.start, "to": leg.end},
            length_nm=leg.length_nm,
            speeds_kt=leg.speeds_kt,
            slack_s=leg.slack_s,
            nominal=leg.nominal,
        )
    for runway in airspace.runways:
        position = airspace.fix[runway.name].position
        yield point(position, kind="runway", name=runway.name, course_deg=runway.course_deg)
    for fix in airspace.fixes:
        if fix.name not in airspace.runway_names:
            kind = "entry" if fix.name in airspace.entries else "fix"
            yield point(fix.position, kind=kind, name=fix.name, max_hold_s=fix.hold and fix.hold.max_s)


def _feature(shape: str, coordinates: object, properties: dict[str, object]) -> Feature:
    geometry = {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _coordinates(position: Position) -> list[float]:
    return [round(float(position[1]), 6), round(float(position[0]), 6)]
