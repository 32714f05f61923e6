"""Everything that a user may choose about a design."""

from dataclasses import dataclass

from tmaflow.files import StrPath


@dataclass(frozen=True, kw_only=True)
class DesignOptions:
    """Each is the `tmaflow design` flag of the same name. None leaves the choice to tmaflow.

    `profiles` is `openap`, `unit` (one step for each edge) or the path of a table.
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
