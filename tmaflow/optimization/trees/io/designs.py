"""The designs of a run of periods, and how they are told and saved."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tmaflow.airspace.geojson import write_features
from tmaflow.airspace.network import Airspace
from tmaflow.airspace.writing import write_airspace
from tmaflow.display import Tabular
from tmaflow.errors import InputError
from tmaflow.files import StrPath
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.optimization.io.schedule_files import write_schedule
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.trees.io.export import as_airspace, as_features, as_schedule
from tmaflow.optimization.trees.problem import Design
from tmaflow.plural import count

if TYPE_CHECKING:
    import polars as pl

_PICTURE_FORMATS = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Designs(Tabular):
    """A design for each period, up to the first that has no tree. Each is the best given those before it.

    The `write_` methods raise `InputError` unless every period has a tree.

    Attributes:
        periods: The designs, each with its `status`, `objective`, `bound`, `routes` and `trajectories`.
        airspace: The network that gave the entries and the runway.
        time_form: The form in which the flights' times were written.
        seconds: The time that all periods took.
        notes: What was left out or stood in for.
    """

    periods: tuple[Design, ...] = field(repr=False)
    airspace: Airspace = field(repr=False)
    time_form: TimeForm
    seconds: float
    notes: tuple[str, ...] = ()

    @property
    def complete(self) -> bool:
        """Whether every period has a tree."""
        return bool(self.periods[-1].routes)

    @property
    def status(self) -> Status:
        """`OPTIMAL` if every period's is. If one has no tree, its status."""
        if not self.complete:
            return self.periods[-1].status
        return Status.OPTIMAL if all(d.status is Status.OPTIMAL for d in self.periods) else Status.FEASIBLE

    @property
    def objective(self) -> float | None:
        """The sum of the periods' costs, in weighted NM."""
        return sum(design.objective or 0.0 for design in self.periods) if self.complete else None

    @property
    def bound(self) -> float | None:
        """The sum of the periods' lower bounds, if each has one."""
        bounds = [design.bound for design in self.periods if design.bound is not None]
        return sum(bounds) if len(bounds) == len(self.periods) else None

    def label(self, design: Design) -> str:
        """A period's first and last planned entry times, as text.

        Args:
            design: One of the `periods`.
        """
        times = [flight.time for flight in design.problem.flights] or [0.0]
        first, last = (self.time_form.write(round(t)).replace(".000", "") for t in (min(times), max(times)))
        return f"{first} to {last}"

    def summary(self) -> dict[str, Any]:
        """The figures that `tmaflow design --json` prints."""
        last = self.periods[-1]
        return {
            "status": self.status,
            "objective": self.objective,
            "bound": self.bound,
            "seconds": self.seconds,
            "flights": sum(len(design.problem.flights) for design in self.periods),
            "window_min": max(design.problem.rules.window_min for design in self.periods),
            "reason": next((design.reason for design in reversed(self.periods) if design.reason), None),
            "interrupted": last.interrupted,
            "runway": last.problem.grid.runway,
            "cell_nm": last.problem.grid.cell_nm,
            "max_edges": last.problem.rules.max_edges,
            "step_s": last.problem.rules.step_s,
            "periods": [self._period(design) for design in self.periods],
            "notes": list(self.notes),
        }

    def lines(self) -> Iterator[str]:
        """The same in words."""
        problem = self.periods[0].problem
        grid = problem.grid
        yield f"{self.status} in {self.seconds:.2f} s"
        yield (
            f"runway {grid.runway}, {grid.columns} x {grid.rows} nodes {grid.cell_nm:g} NM apart, "
            f"routes of up to {problem.rules.max_edges} edges"
        )
        for design in self.periods:
            traffic, window_min = (
                count(len(design.problem.flights), "flight"),
                design.problem.rules.window_min,
            )
            yield f"{self.label(design)}: {traffic}, window {window_min:g} min, {design.status}"
            yield from (f"  {line}" for line in _details(design))
        yield from self.notes

    def to_frame(self) -> "pl.DataFrame":
        """A row for each period, with the figures that `summary` has under `periods`, less the routes."""
        import polars as pl

        rows = [self._period(design) | {"status": str(design.status)} for design in self.periods]
        return pl.DataFrame([{k: v for k, v in row.items() if k != "routes"} for row in rows], strict=False)

    def write_timetable(self, path: StrPath) -> None:
        """Write the timetable of all periods as a schedule's CSV, with a row for each flight and node.

        Args:
            path: The file to write.
        """
        write_schedule(as_schedule(self._solved()), path, self.time_form)

    def write_geojson(self, path: StrPath) -> None:
        """Write each period's routes, entries, merges and runway as GeoJSON.

        Args:
            path: The file to write.
        """
        numbered = enumerate(self._solved(), start=1)
        write_features((each for period, design in numbered for each in as_features(design, period)), path)

    def write_airspace(self, path: StrPath) -> None:
        """Write the last period's tree as an airspace, for `schedule` and `simulate`.

        Args:
            path: The TOML file to write.
        """
        write_airspace(as_airspace(self._solved()[-1], self.airspace), path)

    def write_picture(self, path: StrPath) -> None:
        """Draw the last twelve periods' trees, each over the one before.

        Args:
            path: The file to write. It ends in `.png`, `.svg` or `.pdf`.
        """
        from tmaflow.optimization.trees.io.picture import write_picture

        require_picture_format(Path(path))
        write_picture([(self.label(design), design) for design in self._solved()], Path(path))

    def _headline(self) -> str:
        flights = count(sum(len(design.problem.flights) for design in self.periods), "flight")
        return f"{self.status}: {flights} in {count(len(self.periods), 'period')}"

    def _solved(self) -> tuple[Design, ...]:
        if not self.complete:
            raise InputError(
                f"There is no tree to write: the design is {self.status}. {self.periods[-1].reason}"
            )
        return self.periods

    def _period(self, design: Design) -> dict[str, Any]:
        name_of, solved = design.problem.grid.name_of, bool(design.routes)
        return {
            "period": self.label(design),
            "status": design.status,
            "objective": design.objective,
            "bound": design.bound,
            "seconds": design.seconds,
            "flights": len(design.problem.flights),
            "window_min": design.problem.rules.window_min,
            "max_changes": design.problem.change_limit,
            "changes": design.changes,
            "tree_nm": design.tree_nm if solved else None,
            "flown_nm": design.flown_nm if solved else None,
            "mean_deviation_s": design.mean_deviation_s if solved else None,
            "paths": design.paths,
            "routes": {entry: list(map(name_of, route)) for entry, route in design.routes.items()},
            "reason": design.reason,
        }


def require_picture_format(path: Path) -> None:
    if path.suffix.lower() not in _PICTURE_FORMATS:
        raise InputError(
            f"{path}: a picture is written as {', '.join(_PICTURE_FORMATS)}. End the name in one."
        )


def _details(design: Design) -> Iterator[str]:
    if design.routes:
        proved = design.status is Status.OPTIMAL or design.bound is None
        cost = f"{design.objective:.2f}" + ("" if proved else f" (bound {design.bound:.2f})")
        yield f"cost {cost}: tree {design.tree_nm:.1f} NM, flown {design.flown_nm:.1f} NM"
        changes = "" if design.changes is None else f"; changed edges: {design.changes}"
        yield f"entries are {design.mean_deviation_s / 60:.1f} min from plan on average{changes}"
    if design.reason:
        yield design.reason
