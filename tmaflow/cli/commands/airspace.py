"""`airspace list`, `show` and `learn`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tmaflow.cli.options import AirportOption, JsonOption, WorkspaceOption
from tmaflow.cli.output import note, show
from tmaflow.cli.overwriting import refuse_overwriting
from tmaflow.pipelines.learning.defaults import MOST_LEGS
from tmaflow.workspace import Workspace

if TYPE_CHECKING:
    from tmaflow.airspace.network import Airspace


def register(app: typer.Typer) -> None:
    group = typer.Typer(help="Inspect or derive a route network.", no_args_is_help=True)
    group.command("list")(list_airspaces)
    group.command("show")(show_airspace)
    group.command("learn")(learn)
    app.add_typer(group, name="airspace")


def list_airspaces(workspace: WorkspaceOption = None, as_json: JsonOption = False) -> None:
    """List the bundled airspaces, and the files in the workspace's airspaces folder."""
    from tmaflow.airspace.toml import bundled_names, load_airspace

    own = sorted(Workspace.locate(workspace).airspaces.glob("*.toml"))
    found = [(load_airspace(name), None) for name in bundled_names()] + [(load_airspace(p), p) for p in own]
    listed = [
        {"name": a.name, "airport": a.airport, "rules": a.rules, "description": a.description, "path": path}
        for a, path in found
    ]
    lines = (f"{a.name:<11} {a.rules:<10} {path or a.description}" for a, path in found)
    show({"airspaces": listed}, lines, as_json=as_json)


def show_airspace(
    name: Annotated[str, typer.Argument(metavar="A", help="A bundled airspace's name, or a TOML file.")],
    as_toml: Annotated[bool, typer.Option("--toml", help="Print it as a file to edit.")] = False,
    geojson: Annotated[Path | None, typer.Option(metavar="F", help="Write the network as GeoJSON.")] = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show an airspace's routes, holds and sources."""
    from tmaflow.airspace.toml import load_airspace
    from tmaflow.airspace.writing import airspace_content, airspace_toml

    refuse_overwriting({"geojson": geojson}, [name])
    airspace = load_airspace(name)
    if geojson:
        from tmaflow.optimization.export.geojson import write_geojson
        from tmaflow.optimization.export.mappable import require_positions

        require_positions(airspace, name)
        write_geojson(airspace, geojson)
        note(f"GeoJSON: {geojson}")  # stdout may be going to a TOML file
    lines = airspace_toml(airspace).splitlines() if as_toml else _overview(airspace)
    show(airspace_content(airspace), lines, as_json=as_json)


def learn(
    airport: AirportOption,
    most_legs: Annotated[
        int, typer.Option(min=1, metavar="N", help="Add alternative routes up to N legs.")
    ] = MOST_LEGS,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Derive each runway direction's network from the stored arrivals, as TOML files to edit."""
    from tmaflow.pipelines.learning.learn import learn_airspaces
    from tmaflow.pipelines.store.reading import Store

    store = Store(airport, workspace=workspace)
    entries = store.entry_bearings
    learned = learn_airspaces(airport, workspace=workspace, most_legs=most_legs)
    if store.entry_bearings != entries:
        note("The stored arrivals now have these entries. If you have trained a model, train again.")
    lines = [line for one in learned for line in one.lines()]
    show({"airspaces": [one.summary() for one in learned]}, lines, as_json=as_json)


def _overview(airspace: "Airspace") -> Iterator[str]:
    yield f"{airspace.name}: {airspace.description}" if airspace.description else airspace.name
    yield f"{len(airspace.legs)} legs to {', '.join(airspace.runway_names)}; rules {airspace.rules}"
    yield "Nominal routes, with their time at top speed:"
    for entry in airspace.entries:
        yield f"  {airspace.unimpeded_s(entry):6.0f} s  {' '.join(airspace.nominal_route(entry))}"
    holds = [f"{fix.name} ({fix.hold.max_s:g} s)" for fix in airspace.fixes if fix.hold]
    yield f"Holds: {', '.join(holds) or 'none'}"
    for pair in airspace.parallels:
        shared = ", one runway for wake" * pair.shares_wake
        yield f"Parallels: {' and '.join(pair.runways)}, {pair.spacing_m:g} m apart{shared}"
    yield from (f"Source: {source}" for source in airspace.sources)
