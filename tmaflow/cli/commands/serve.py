"""`tmaflow serve`: the daily flow on a schedule."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from tmaflow.cli.options import JsonOption, WorkspaceOption
from tmaflow.cli.output import BAD_INPUT, show
from tmaflow.errors import InputError
from tmaflow.workspace import Workspace

if TYPE_CHECKING:
    from tmaflow.flows.serving.settings import Settings


def register(app: typer.Typer) -> None:
    app.command()(serve)


def serve(
    airport: Annotated[
        str | None, typer.Option(metavar="ICAO", help="The airport's ICAO code. Default: tmaflow.toml's.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Do one run now, and exit.")] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Show the settings and what is due, and exit.")
    ] = False,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Fetch, ingest, retrain and evaluate on tmaflow.toml's schedule, and watch the inbox."""
    from tmaflow.flows.serving import serve as serve_module
    from tmaflow.flows.serving.settings import read_settings

    if once and check:
        raise InputError("--once does a run, and --check does none. Give one of them.")
    place = Workspace.locate(workspace)
    settings = read_settings(place, airport)
    if check:
        _show_plan(place, settings, as_json=as_json)
    elif once:
        _run_once(place, settings, as_json=as_json)
    else:
        serve_module.serve(place, settings)
        show({"airport": settings.airport, "stopped": True}, ["Stopped."], as_json=as_json)


def _show_plan(workspace: Workspace, settings: "Settings", *, as_json: bool) -> None:
    from tmaflow.flows.serving.due import days_due, fetches_tracks, files_unread
    from tmaflow.pipelines.store.reading import Store

    store, schedule = Store(settings.airport, workspace=workspace), settings.serve
    days, files = days_due(store, settings), files_unread(store, settings)
    if fetches_tracks(settings.fetch):
        fetching = f"Days to fetch: {len(days)}" + (f", from {days[0]} to {days[-1]}." if days else ".")
    else:
        reason = "there are no OpenSky credentials" if settings.fetch.source == "auto" else "see fetch.source"
        fetching = f"No tracks are fetched: {reason}."
    lines = [
        f"{settings.airport}, on the schedule {schedule.cron!r} ({schedule.timezone}).",
        f"Next run: {schedule.next_run()}.",
        fetching,
        f"Files waiting in {settings.inbox.folder}: {len(files)}.",
        *(f"  {name!r}" for name in files),
    ]
    result = settings.model_dump() | {"next_run": schedule.next_run(), "days_due": days, "files_due": files}
    show(result, lines, as_json=as_json)


def _run_once(workspace: Workspace, settings: "Settings", *, as_json: bool) -> None:
    from tmaflow.flows.serving.serve import serving_session

    with serving_session(workspace, settings):
        from tmaflow.flows.serving.daily import daily

        result = daily(airport=settings.airport, workspace=workspace.root)
    show(asdict(result), [f"Report: {result.report}" if result.report else "No new report."], as_json=as_json)
    if result.rejected:
        raise typer.Exit(BAD_INPUT)
