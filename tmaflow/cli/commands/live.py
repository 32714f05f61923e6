"""`tmaflow live`: the arrival manager in a browser."""

import sys
import webbrowser
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from tmaflow.cli import track_options as reading
from tmaflow.cli.options import AirportOption, JsonOption, WorkspaceOption
from tmaflow.cli.output import show
from tmaflow.errors import InputError
from tmaflow.workspace import Workspace

PORT = 8750
PortOption = Annotated[
    int,
    typer.Option("--port", metavar="N", min=0, max=65535, help="Of the live page. 0 takes any free port."),
]


def register(app: typer.Typer) -> None:
    app.command()(live)


def live(
    airport: AirportOption,
    replay: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Play these tracks. May be repeated.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="X", help="Of the replay. Default: 1; inf is full speed.")
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Where the replay begins, in ISO 8601.")
    ] = None,
    receiver: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A receiver's aircraft.json, or its path. Default: OpenSky."),
    ] = None,
    interval: Annotated[
        float | None,
        typer.Option(metavar="SEC", help="Between polls. Default: 5, or what OpenSky's credits allow."),
    ] = None,
    port: PortOption = PORT,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="The address to listen on.")] = "127.0.0.1",
    browser: Annotated[bool, typer.Option(help="Open the page in a browser.")] = True,
    metar: reading.MetarOption = None,
    column: reading.ColumnOption = None,
    units: reading.UnitsOption = None,
    timezone: reading.TimezoneOption = "UTC",
    time_format: reading.TimeFormatOption = None,
    start_time: reading.StartTimeOption = None,
    aircraft: reading.AircraftOption = None,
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

    place, begins = Workspace.locate(workspace), None if start is None else _seconds(start, timezone)
    options = reading.track_options(column, units, timezone, time_format, aircraft, start_time)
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
