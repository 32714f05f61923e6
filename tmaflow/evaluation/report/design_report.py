"""The report on designed arrival trees."""

from collections.abc import Iterator
from pathlib import Path

from tmaflow.evaluation.report.kept import keep
from tmaflow.evaluation.report.layout import Point
from tmaflow.evaluation.report.page import Figure, Section, Table, write_page
from tmaflow.evaluation.report.scene import Scene, clock_at_zero_s, scene_data
from tmaflow.evaluation.report.wording import number
from tmaflow.optimization.problem import Flight, Problem
from tmaflow.optimization.schedule import Status
from tmaflow.optimization.trees.geometry.grid import Grid
from tmaflow.optimization.trees.io.designs import Designs
from tmaflow.optimization.trees.io.export import as_airspace, as_schedule
from tmaflow.optimization.trees.problem import Design, Trajectory
from tmaflow.plural import count
from tmaflow.workspace import Workspace


def write_design_report(path: Path, designs: Designs, *, workspace: Path | None = None) -> Path:
    """Each period's timetable played on its tree; and, if a period has none, the reason."""
    solved = [design for design in designs.periods if design.routes]
    section = Section(
        title="Arrival trees",
        findings=list(_findings(designs)),
        figures=[
            Figure(number(designs.objective, digits=1), "Cost", "weighted NM of tree and of flight"),
            Figure(number(designs.seconds, "s", 2), "Solve time", str(designs.status)),
        ],
        scenes=[scene_data(_scene(designs, design)) for design in solved if design.trajectories],
        tables=[_periods(designs, solved)] if solved else [],
        notes=designs.notes,
    )
    grid = designs.periods[0].problem.grid
    flights = count(sum(len(design.problem.flights) for design in designs.periods), "flight")
    about = f"{flights} · runway {grid.runway} · {grid.cell_nm:g} NM grid"
    write_page(path, f"Arrival trees for {designs.airspace.name}", about, [section])
    keep(Workspace.locate(workspace), designs.airspace.airport, "design", about, [section])
    return path


def _findings(designs: Designs) -> Iterator[str]:
    if designs.complete:
        proof = (
            "and is proved optimal" if designs.status is Status.OPTIMAL else "but not each is proved optimal"
        )
        yield f"Each period's tree passed the checker with its timetable, {proof}."
    yield from (f"{designs.label(design)}: {design.reason}" for design in designs.periods if design.reason)


def _scene(designs: Designs, design: Design) -> Scene:
    return Scene(
        label=designs.label(design),
        problem=Problem(map(_as_flight, design.trajectories), as_airspace(design, designs.airspace)),
        plans={"Timetable": as_schedule([design])},
        clock_at_zero_s=clock_at_zero_s(designs.time_form),
        obstacles=list(_outlines(design.problem.grid)),
    )


def _as_flight(flown: Trajectory) -> Flight:
    """Its estimate follows from its own descent, so its time to lose is the shift of its entry."""
    planned = flown.flight
    estimate = planned.time + flown.times[-1] - flown.times[0]
    return Flight(planned.name, planned.entry, planned.time, wake=planned.wake, runway_time=estimate)


def _outlines(grid: Grid) -> Iterator[list[Point]]:
    for obstacle in grid.obstacles:
        for polygon in obstacle.polygons():
            yield list(zip(*grid.position(*polygon.exterior.xy), strict=True))


def _periods(designs: Designs, solved: list[Design]) -> Table:
    rows = [
        [
            designs.label(design),
            number(len(design.trajectories)),
            number(design.problem.rules.window_min, "min", 1),
            number(design.tree_nm, "NM", 1),
            number(design.flown_nm, "NM", 1),
            number(design.mean_deviation_s, "s"),
            number(design.changes),
            str(design.status),
        ]
        for design in solved
    ]
    header = ("Period", "Flights", "Window", "Tree", "Flown", "Deviation", "Changed edges", "Status")
    return Table(
        "By period", header, rows, "Deviation is the mean time between planned and timetabled entry."
    )
