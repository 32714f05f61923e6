"""Obstacles from GeoJSON."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from tmaflow.errors import InputError
from tmaflow.optimization.trees.geometry.grid import Grid, Obstacle
from tmaflow.text import read_text

_LONGEST_SIDE_DEG = 0.05  # a side is straight in degrees, and so bends on the grid
_NEAR_DEG = 30.0  # the grid's plane tears at the far side of the Earth


def read_obstacles(path: Path, grid: Grid) -> list[Obstacle]:
    """Polygons, lines, and points with a `radius_nm` property. Routes may not touch any of them."""
    try:
        document = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not JSON ({error.msg}). Give a GeoJSON file."
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: this is not GeoJSON. Give a FeatureCollection of polygons.") from None
    obstacles = []
    for number, feature in enumerate(_features(path, document), start=1):
        properties = feature.get("properties")
        properties = properties if isinstance(properties, dict) else {}
        name = properties.get("name")
        place = f"{path}, feature {number}" + (f" ({name})" if name else "")
        if feature.get("geometry") is not None:
            obstacles.append(Obstacle(place, _on_grid(place, feature["geometry"], properties, grid)))
    return obstacles


def _features(path: Path, document: Any) -> Iterator[dict[str, Any]]:
    is_collection = isinstance(document, dict) and document.get("type") == "FeatureCollection"
    items = document.get("features") if is_collection else [document]
    if not isinstance(items, list) or not all(isinstance(item, dict) and "type" in item for item in items):
        raise InputError(f"{path}: this is not GeoJSON. Give a FeatureCollection of polygons.")
    for item in items:
        yield item if item["type"] == "Feature" else {"geometry": item}


def _on_grid(place: str, geometry: Any, properties: dict[str, Any], grid: Grid) -> Any:
    def project(positions: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.column_stack(grid.coordinates(positions[:, 1], positions[:, 0]))

    shape = shapely.make_valid(_shape(place, geometry))
    radius_nm = properties.get("radius_nm") or 0
    if not isinstance(radius_nm, int | float) or not 0 <= radius_nm < math.inf:
        raise InputError(f"{place}: radius_nm is {radius_nm!r}. Give a number of NM, such as 5.")
    if not radius_nm and not shape.is_empty and shapely.get_dimensions(shape) == 0:
        raise InputError(f"{place}: a point blocks nothing. Give it a radius_nm property, or draw a polygon.")
    shape = shapely.transform(shapely.segmentize(shape & _surroundings(grid), _LONGEST_SIDE_DEG), project)
    return shapely.buffer(shape, radius_nm / grid.cell_nm, quad_segs=32) if radius_nm else shape


def _shape(place: str, geometry: Any) -> Any:
    try:
        with np.errstate(invalid="ignore"):
            shape = shapely.force_2d(shapely.geometry.shape(geometry))
    except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{place}: the geometry is not valid ({error}). Draw it again.") from None
    if not (np.abs(shapely.get_coordinates(shape)) <= (180, 90)).all():
        raise InputError(f"{place}: a position is out of range. Write longitude, then latitude, in degrees.")
    return shape


def _surroundings(grid: Grid) -> Any:
    south, north = grid.frame.latitude - _NEAR_DEG, grid.frame.latitude + _NEAR_DEG
    middles = (grid.frame.longitude + turn for turn in (-360, 0, 360))
    return shapely.MultiPolygon([shapely.box(m - _NEAR_DEG, south, m + _NEAR_DEG, north) for m in middles])
