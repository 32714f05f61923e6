"""A map of each period's tree, over the tree of the period before. North is up."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from tmaflow.files import replacing
from tmaflow.optimization.trees.geometry.grid import Grid
from tmaflow.optimization.trees.io.export import merge_points
from tmaflow.optimization.trees.problem import Design, edges_of

_MOST_PANELS = 12
_TREE, _BEFORE, _OBSTACLE = "#17558c", "#e3a857", "#c0504d"


def write_picture(periods: Sequence[tuple[str, Design]], path: Path) -> None:
    """Of the last twelve periods, each given with its title."""
    shown = periods[-_MOST_PANELS:]
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(5.6 * columns, 6.6 * rows), layout="constrained")
    for place, (title, design) in enumerate(shown, start=1):
        _draw(figure.add_subplot(rows, columns, place), title, design)
    keys = {
        label: key
        for axes in figure.axes
        for key, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        keys.values(),
        keys,
        loc="outside lower center",
        ncols=min(len(keys), 2 * columns + 1),
        frameon=False,
        fontsize=9,
    )
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=120)


def _draw(axes: Axes, title: str, design: Design) -> None:
    grid, traffic = design.problem.grid, design.problem.traffic
    nodes = _on_map(grid, np.ndindex(grid.columns, grid.rows))
    axes.plot(*nodes.T, ".", color="0.78", markersize=2)
    _draw_obstacles(axes, grid)
    if previous := edges_of(design.problem.previous):
        lines = [_on_map(grid, edge) for edge in previous]
        axes.add_collection(
            LineCollection(lines, colors=_BEFORE, linewidths=9, capstyle="round", label="previous tree")
        )
    load = Counter(edge for flown in design.trajectories for edge in pairwise(flown.route))
    edges = sorted(edges_of(design.routes))
    widths = [1.2 + 3.3 * load[edge] / max(len(design.trajectories), 1) for edge in edges]
    lines = [_on_map(grid, edge) for edge in edges]
    axes.add_collection(
        LineCollection(lines, colors=_TREE, linewidths=widths, capstyle="round", label="tree (wider: busier)")
    )
    for points, marker, face, label in (
        (merge_points(design), "o", "white", "merge"),
        (list(grid.entries.values()), "^", _TREE, "entry (flights)"),
        ([grid.threshold], "s", "black", "runway"),
    ):
        if points:
            axes.plot(
                *_on_map(grid, points).T, marker, color=_TREE, markerfacecolor=face, markersize=7, label=label
            )
    for name, point in (*grid.entries.items(), (grid.runway, grid.threshold)):
        text = name if point == grid.threshold else f"{name} ({traffic[name]})"
        neighbour = next(b if a == point else a for a, b in edges if point in (a, b))
        (east, north), (_, onward) = _on_map(grid, [point, neighbour])
        away = (0, 14 if onward <= north else -14)
        axes.annotate(
            text, (east, north), away, textcoords="offset points", ha="center", va="center", parse_math=False
        )

    changes = "" if design.changes is None else f", changed edges: {design.changes}"
    cost = f"cost {design.objective:.1f} ({design.status})"
    axes.set_title(f"{title}\nwindow {design.problem.rules.window_min:g} min, {cost}{changes}", fontsize=10)
    (west, south), (east, north) = nodes.min(axis=0) - 3, nodes.max(axis=0) + 3
    axes.set(aspect="equal", xlim=(west, east), ylim=(south, north), xlabel="NM east", ylabel="NM north")
    axes.spines[["top", "right"]].set_visible(False)


def _draw_obstacles(axes: Axes, grid: Grid) -> None:
    for polygon in (polygon for obstacle in grid.obstacles for polygon in obstacle.polygons()):
        rings = (Outline(_on_map(grid, ring.coords)) for ring in (polygon.exterior, *polygon.interiors))
        outline = Outline.make_compound_path(*rings)
        axes.add_patch(PathPatch(outline, color=_OBSTACLE, alpha=0.3, label="obstacle"))


def _on_map(grid: Grid, points: Iterable[Any]) -> Any:
    """NM east and north of the threshold."""
    sin, cos = math.sin(math.radians(grid.up_deg)), math.cos(math.radians(grid.up_deg))
    cells = np.array(list(points)).reshape(-1, 2) - grid.threshold
    return grid.cell_nm * cells @ np.array([[cos, -sin], [sin, cos]])
