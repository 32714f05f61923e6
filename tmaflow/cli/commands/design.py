"""`design`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from tmaflow.cli.options import AirspaceOption, JsonOption, WorkspaceOption
from tmaflow.cli.output import NO_RESULT, show
from tmaflow.cli.overwriting import refuse_overwriting
from tmaflow.errors import InputError

_RULES, _GRID, _SPEEDS, _PERIODS, _FILES = "Rules", "Grid", "Speeds", "Periods", "Output"


def register(app: typer.Typer) -> None:
    app.command()(design)


def _option(panel: str | None, metavar: str, text: str, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=text, rich_help_panel=panel)


def design(
    airspace: AirspaceOption,
    flights: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FLIGHTS]", help="A flight list, or predictions. Without it: stored arrivals."
        ),
    ] = None,
    start: Annotated[str | None, _option(None, "TIME", "The first entry time, ISO 8601.", "--from")] = None,
    end: Annotated[str | None, _option(None, "TIME", "Entries before this time.", "--to")] = None,
    window: Annotated[float, _option(_RULES, "MIN", "How far an entry may move from its planned time.")] = 5,
    weight: Annotated[
        float, _option(_RULES, "B", "The tree's length counts B in the cost, and the distance flown 1 - B.")
    ] = 0.1,
    separation: Annotated[
        float, _option(_RULES, "MIN", "The least time between two aircraft at every node.")
    ] = 2,
    light_separation: Annotated[
        float | None, _option(_RULES, "MIN", "For a light aircraft behind a heavier one. Default: 3.")
    ] = None,
    step: Annotated[
        int | None, _option(_RULES, "SEC", "The clock's step. Default: 60, less on fine grids.")
    ] = None,
    cell: Annotated[float, _option(_GRID, "NM", "The distance between nodes.")] = 6,
    max_edges: Annotated[
        int | None, _option(_GRID, "N", "The most edges in a route. Default: 84 NM of cells, or enough.")
    ] = None,
    runway: Annotated[
        str | None, _option(_GRID, "NAME", "Default: the flights' own, or else the airspace's first.")
    ] = None,
    obstacles: Annotated[Path | None, _option(_GRID, "F", "GeoJSON of areas to keep out of.")] = None,
    profiles: Annotated[
        str, _option(_SPEEDS, "P", "The descents: openap, unit, or a CSV of type, to_go_nm and speed_kt.")
    ] = "openap",
    wind: Annotated[
        list[str] | None,
        _option(_SPEEDS, "DEG/KT", "A wind such as 270/25. Repeat it with heights: 280/60@20000."),
    ] = None,
    period: Annotated[
        float | None, _option(_PERIODS, "MIN", "Design a tree for each period this long.")
    ] = None,
    keep_clear: Annotated[
        bool,
        typer.Option(help="Whether to keep clear of earlier periods' aircraft.", rich_help_panel=_PERIODS),
    ] = True,
    max_changes: Annotated[
        int | None, _option(_PERIODS, "U", "The most edges added plus dropped from one period to the next.")
    ] = None,
    smallest: Annotated[
        str | None, _option(None, "WHAT", "window or changes: find the least that gives a tree.")
    ] = None,
    method: Annotated[str, _option(None, "M", "paths, or compact for the reference MIP.")] = "paths",
    solver: Annotated[str, _option(None, "S", "highs or gurobi, for the compact MIP.")] = "highs",
    time_limit: Annotated[
        float, _option(None, "SEC", "The limit for each period, after which its best tree stands.")
    ] = 60,
    out: Annotated[Path | None, _option(_FILES, "F", "Write the timetable as a schedule's CSV.")] = None,
    geojson: Annotated[Path | None, _option(_FILES, "F", "Write the trees as GeoJSON.")] = None,
    toml: Annotated[Path | None, _option(_FILES, "F", "Write the last tree as an airspace.")] = None,
    picture: Annotated[Path | None, _option(_FILES, "F", "Draw the trees, as PNG, SVG or PDF.")] = None,
    report: Annotated[
        Path | None, _option(_FILES, "F", "Write an HTML page that plays the timetable.")
    ] = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Design an arrival tree and its timetable for a period's traffic."""
    from tmaflow.optimization.trees.io.designs import require_picture_format
    from tmaflow.optimization.trees.options import DesignOptions
    from tmaflow.optimization.trees.periods import design_trees

    files = {"out": out, "geojson": geojson, "toml": toml, "picture": picture, "report": report}
    refuse_overwriting(files, [flights, obstacles, airspace, profiles])
    if picture:
        require_picture_format(picture)
    options = DesignOptions(
        window_min=window,
        weight=weight,
        separation_min=separation,
        light_separation_min=light_separation,
        step_s=step,
        cell_nm=cell,
        max_edges=max_edges,
        runway=runway,
        obstacles=obstacles,
        profiles=profiles,
        wind=tuple(wind or ()),
        period_min=period,
        keep_clear=keep_clear,
        max_changes=max_changes,
        smallest=smallest,
        method=method,
        solver=solver,
        time_limit_s=time_limit,
    )
    designs = design_trees(
        flights,
        airspace,
        options,
        start=_moment("--from", start),
        end=_moment("--to", end),
        workspace=workspace,
    )
    written: dict[str, Path | None] = dict.fromkeys(files)
    for key, write in (
        ("out", designs.write_timetable),
        ("geojson", designs.write_geojson),
        ("toml", designs.write_airspace),
        ("picture", designs.write_picture),
    ):
        if designs.complete and (path := files[key]):
            write(path)
            written[key] = path
    if report:
        from tmaflow.evaluation.report.design_report import write_design_report

        written["report"] = write_design_report(report, designs, workspace=workspace)
    lines = [*designs.lines(), *(f"wrote {path}" for path in written.values() if path)]
    show(designs.summary() | written, lines, as_json=as_json)
    if not designs.complete:
        raise typer.Exit(NO_RESULT)


def _moment(flag: str, text: str | None) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text.strip())
    except ValueError:
        raise InputError(
            f"{flag} {text!r} is not a time. Write one such as 2019-12-03T18:00 (UTC)."
        ) from None
