"""The options and the result of every command that reads track files."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tmaflow.cli.output import BAD_INPUT, note, show
from tmaflow.errors import InputError

if TYPE_CHECKING:
    from tmaflow.pipelines.ingest.result import IngestResult
    from tmaflow.pipelines.options import TrackOptions

_PANEL = "Reading files"

MetarOption = Annotated[
    list[Path] | None,
    typer.Option("--metar", metavar="FILE", help="An IEM download or METAR text. May be repeated."),
]
RingOption = Annotated[
    float | None,
    typer.Option(
        "--ring",
        metavar="NM",
        help="The radius of the boundary ring. Default: the store's, at first 50.",
    ),
]
EntriesOption = Annotated[
    str | None,
    typer.Option(
        "--airspace", metavar="A", help="The airspace whose entries to use. Default: the airport's own."
    ),
]
StationOption = Annotated[
    str | None, typer.Option("--station", metavar="ID", help="The weather station, if not the airport's own.")
]
ReceiverOption = Annotated[
    str | None,
    typer.Option(
        "--receiver", metavar="URL", help="A receiver's aircraft.json, or its path. Default: OpenSky."
    ),
]
IntervalOption = Annotated[
    float | None,
    typer.Option(
        "--interval",
        metavar="SEC",
        help="The time between polls. Default: 5, or what OpenSky's credits allow.",
    ),
]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="OURS=YOURS",
        help="Name one of your columns, as in latitude=y. May be repeated.",
        rich_help_panel=_PANEL,
    ),
]
UnitsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--units",
        metavar="U",
        help="The file's units: metric (m and m/s), or one as in groundspeed=km/h.",
        rich_help_panel=_PANEL,
    ),
]
TimezoneOption = Annotated[
    str,
    typer.Option(
        "--timezone", metavar="ZONE", help="The zone of times that name none.", rich_help_panel=_PANEL
    ),
]
TimeFormatOption = Annotated[
    str | None,
    typer.Option(
        "--time-format",
        metavar="F",
        help="How times are written, as in '%d/%m/%Y %H:%M:%S'.",
        rich_help_panel=_PANEL,
    ),
]
StartTimeOption = Annotated[
    str | None,
    typer.Option(
        "--start-time", metavar="TIME", help="When a log that counts seconds begins.", rich_help_panel=_PANEL
    ),
]
AircraftOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--aircraft",
        metavar="FILE",
        help="A table of aircraft types by address, OpenSky's or VRS's.",
        rich_help_panel=_PANEL,
    ),
]


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command with the flags of `track_options` in the place of its parameter `options`."""
    flags = signature(track_options).parameters

    @wraps(command)
    def flagged(**given: Any) -> None:
        options = track_options(**{name: given.pop(name) for name in flags})
        command(**given, options=options)

    parameters = [
        parameter
        for own in signature(command).parameters.values()
        for parameter in (flags.values() if own.name == "options" else [own])
    ]
    flagged.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    flagged.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flagged


def track_options(
    column: ColumnOption = None,
    units: UnitsOption = None,
    timezone: TimezoneOption = "UTC",
    time_format: TimeFormatOption = None,
    aircraft: AircraftOption = None,
    start_time: StartTimeOption = None,
) -> "TrackOptions":
    from tmaflow.pipelines.options import METRIC, TrackOptions

    chosen: dict[str, str] = {}
    for text in (part.strip().lower() for given in units or () for part in given.split(",")):
        if text in ("metric", "si"):
            chosen = dict(METRIC) | chosen
        elif text != "aviation":
            chosen.update([_pair("--units", text, "metric, or COLUMN=UNIT as in altitude=m")])
    return TrackOptions(
        columns=dict(_pair("--column", text, "OURS=YOURS, as in latitude=y") for text in column or ()),
        units=chosen,
        timezone=timezone,
        time_format=time_format,
        aircraft=tuple(aircraft or ()),
        start_time=start_time,
    )


def _pair(flag: str, text: str, form: str) -> tuple[str, str]:
    ours, _, theirs = text.partition("=")
    if not (ours.strip() and theirs.strip()):
        raise InputError(f"{flag} {text}: write {form}.")
    return ours.strip().lower(), theirs.strip()


@contextmanager
def days_built_on(dask: str | None, workspace: Path | None) -> Iterator[None]:
    """In this block Dask's workers build the store's days, if there is an address."""
    if dask is None:
        yield
        return
    from tmaflow.flows.sessions import session

    with session(workspace):
        from tmaflow.flows.days import days_on

        with days_on(dask):
            yield


def show_result(result: "IngestResult", *, as_json: bool, failure_status: int = BAD_INPUT) -> None:
    """Print it, and exit with `failure_status` if a part of the input could not be used."""
    for warning in result.warnings:
        note(f"Warning: {warning}")
    for failure in result.failures:
        note(f"Error: {failure}")
    show(result.summary(), result.lines(), as_json=as_json)
    if result.failures:
        note("Everything else was stored.")
        raise typer.Exit(failure_status)
