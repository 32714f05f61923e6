"""Everything that a user may choose about a design."""

from dataclasses import dataclass

from tmaflow.files import StrPath


@dataclass(frozen=True, kw_only=True)
class DesignOptions:
    """The choices of `design_trees`. Each is a flag of `tmaflow design` too.

    Attributes:
        window_min: How far a flight's entry may move from its planned time, early or late.
        weight: The share b of the cost: b x the tree's length + (1 - b) x the distance flown by all, in NM.
        separation_min: The least time between two aircraft at every node.
        light_separation_min: The same for a light aircraft behind a heavier one. By default 3, or
            `separation_min` if that is more.
        step_s: Every time is a multiple of this. By default 60, and less for cells under 6 NM.
        cell_nm: The distance between the grid's nodes.
        max_edges: The most edges in a route. By default 84 NM of cells, or two more than the furthest
            entry needs if that leaves it none to spare.
        runway: By default the one that the flights name, or else the airspace's first.
        obstacles: A GeoJSON file of areas to keep out of.
        profiles: The descents: `openap`, `unit` (one step for each edge) or the path of a table.
        wind: Layers such as `270/25` or `280/60@20000`: from degrees true, knots, and feet over the runway.
        period_min: Design a tree for each period this long. By default there is one period.
        keep_clear: Whether a period's flights keep clear of those of earlier periods.
        max_changes: The most edges added plus dropped from one period to the next.
        smallest: `window` or `changes`, to find the least of that which gives each period a tree.
        method: `paths`, or `compact` for the reference MIP.
        solver: `highs` or `gurobi`, for the compact MIP.
        time_limit_s: The limit for each period, after which the best tree so far stands.
    """

    window_min: float = 5.0
    weight: float = 0.1
    separation_min: float = 2.0
    light_separation_min: float | None = None
    step_s: int | None = None

    cell_nm: float = 6.0
    max_edges: int | None = None
    runway: str | None = None
    obstacles: StrPath | None = None

    profiles: StrPath = "openap"
    wind: tuple[str, ...] = ()

    period_min: float | None = None
    keep_clear: bool = True
    max_changes: int | None = None
    smallest: str | None = None

    method: str = "paths"
    solver: str = "highs"
    time_limit_s: float = 60.0
