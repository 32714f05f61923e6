"""The designs of a run of periods, and how they are told and saved."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tmaflow.airspace.geojson import write_features
from tmaflow.airspace.network import Airspace
from tmaflow.airspace.writing import write_airspace
from tmaflow.errors import InputError
from tmaflow.files import StrPath
from tmaflow.optimization.io.clock import TimeForm
from tmaflow.optimization.io.schedule_files import write_schedule
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.trees.io.export import as_airspace, as_features, as_schedule
from tmaflow.optimization.trees.problem import Design
from tmaflow.plural import count

_PICTURE_FORMATS = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Designs:
    """A design for each period, up to the first that has no tree. Each is the best given those before it."""

    periods: tuple[Design, ...]
    airspace: Airspace
    time_form: TimeForm
    seconds: float
    notes: tuple[str, ...] = ()

    @property
    def complete(self) -> bool:
        return bool(self.periods[-1].routes)

    @property
    def status(self) -> Status:
        if not self.complete:
            return self.periods[-1].status
        return Status.OPTIMAL if all(d.status is Status.OPTIMAL for d in self.periods) else Status.FEASIBLE

    @property
    def objective(self) -> float | None:
        return sum(design.objective or 0.0 for design in self.periods) if self.complete else None

    @property
    def bound(self) -> float | None:
        bounds = [design.bound for design in self.periods if design.bound is not None]
        return sum(bounds) if len(bounds) == len(self.periods) else None

    def label(self, design: Design) -> str:
        """A period's first and last planned entry times."""
        times = [flight.time for flight in design.problem.flights] or [0.0]
        first, last = (self.time_form.write(round(t)).replace(".000", "") for t in (min(times), max(times)))
        return f"{first} to {last}"

    def summary(self) -> dict[str, Any]:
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

    def write_timetable(self, path: StrPath) -> None:
        """Of all periods, as a schedule's CSV."""
        write_schedule(as_schedule(self._solved()), path, self.time_form)

    def write_geojson(self, path: StrPath) -> None:
        numbered = enumerate(self._solved(), start=1)
        write_features((each for period, design in numbered for each in as_features(design, period)), path)

    def write_airspace(self, path: StrPath) -> None:
        """The last period's tree, for `schedule` and `simulate`."""
        write_airspace(as_airspace(self._solved()[-1], self.airspace), path)

    def write_picture(self, path: StrPath) -> None:
        from tmaflow.optimization.trees.io.picture import write_picture

        require_picture_format(Path(path))
        write_picture([(self.label(design), design) for design in self._solved()], Path(path))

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
