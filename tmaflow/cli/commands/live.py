"""`tmaflow live`: the arrival manager in a browser."""

import sys
import webbrowser
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tmaflow.cli import track_options as reading
from tmaflow.cli.options import AirportOption, JsonOption, WorkspaceOption
from tmaflow.cli.output import show
from tmaflow.errors import InputError
from tmaflow.workspace import Workspace

if TYPE_CHECKING:
    from tmaflow.pipelines.options import TrackOptions

PORT = 8750
PortOption = Annotated[
    int,
    typer.Option("--port", metavar="N", min=0, max=65535, help="The live page's port. 0 takes any free one."),
]


def register(app: typer.Typer) -> None:
    app.command()(reading.with_reading_flags(live))


def live(
    airport: AirportOption,
    replay: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Play these recorded tracks in place of a feed. May be repeated."),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="Replay this many times faster than life. Default: 1; inf never waits."
        ),
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Begin the replay at this ISO 8601 time.")
    ] = None,
    receiver: reading.ReceiverOption = None,
    interval: reading.IntervalOption = None,
    port: PortOption = PORT,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    metar: reading.MetarOption = None,
    options: "TrackOptions | None" = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan arrivals as they come from a receiver, OpenSky or a recording. Edit the plan in a browser."""
    if replay and (receiver is not None or interval is not None):
        raise InputError("--replay plays a recording, and --receiver and --interval poll a feed. Give one.")
    if not replay and (speed is not None or start is not None):
        raise InputError("--speed and --from are for a recording. Give --replay FILE too.")
    from tmaflow.live.feeds import Replay, Source, polled
    from tmaflow.live.server import load_models, managing, serving
    from tmaflow.pipelines.options import TrackOptions

    place, options = Workspace.locate(workspace), options or TrackOptions()
    begins = None if start is None else _seconds(start, options.timezone)
    eta, runways = load_models(airport, place)
    with ExitStack() as stack:
        source: Source
        if replay:
            pace = 1.0 if speed is None else speed
            source = Replay(replay, eta.airport, speed=pace, start=begins, options=options)
        else:
            source = stack.enter_context(polled(eta.airport, place, receiver, interval, options))
        manager = stack.enter_context(managing(source, eta, runways, place, metar))
        served = stack.enter_context(serving(manager, place, host, port))
        page = f"{served.url}/{served.token}"
        lines = [f"The arrival manager is at {page}", "It is not for operational control. Ctrl-C stops it."]
        show({"url": served.url, "token": served.token, "page": page}, lines, as_json=as_json)
        sys.stdout.flush()
        if browser and sys.stdout.isatty():
            webbrowser.open(page)
        served.wait()


def _seconds(text: str, timezone: str) -> float:
    from tmaflow.pipelines.options import TrackOptions, start_of

    try:
        moment = start_of(TrackOptions(start_time=text, timezone=timezone))
    except InputError as error:
        raise InputError(str(error).replace("--start-time", "--from")) from None
    assert moment is not None
    return moment.timestamp()
