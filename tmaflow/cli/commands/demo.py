"""`tmaflow demo`: the whole chain and a what-if, on the Paris sample."""

import os
import shutil
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tmaflow.cli.commands.live import PORT, PortOption
from tmaflow.cli.commands.live import live as manage
from tmaflow.cli.commands.run import show_run
from tmaflow.cli.options import JsonOption, WorkspaceOption
from tmaflow.cli.output import note
from tmaflow.plural import count
from tmaflow.workspace import Workspace

if TYPE_CHECKING:
    from tmaflow.flows.chain import RunResult

WHAT_IF = Path(__file__).with_suffix(".toml")

_AIRPORT = "LFPG"
_RING_NM = 40.0
_LIVE_FROM = "2021-10-07T12:15:00Z"  # its first minutes have next to no arrivals
_SMALL_RING = (
    f"The sample reaches only 60 NM, so the demo uses a smaller ring: {_RING_NM:g} NM instead of 50."
)
_SMALL_MODEL = "Three hours of data give only a small model, and its errors are no guide to a real one's."
_NO_TYPES = "The sample names no aircraft types, so this borrows Heathrow's mix, which burns more fuel."
_LITTLE_SHOWN = "Three hours show little of how well the airport's model matches, and nothing of busier days."
_WIDTH = 100


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
    live: Annotated[
        bool, typer.Option("--live", help="Play the sample in the live arrival manager.")
    ] = False,
    speed: Annotated[
        float, typer.Option(metavar="X", help="With --live: how many times faster than real time.")
    ] = 10.0,
    port: PortOption = PORT,
) -> None:
    """Predict, plan and ask "what if?" on three real hours of Paris traffic, in the folder demo."""
    from tmaflow.pipelines.samples import paris_sample

    # The demo's ring and model must not mix with the user's own store or registry.
    place = Workspace.locate(Workspace.locate(workspace).root / "demo")
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"):
        os.environ.pop(name, None)
    sample = paris_sample()
    note("Three hours of real arrivals at Paris Charles de Gaulle, from OpenSky, on 2021-10-07.")
    if live:
        _play(sample, place, speed, port, as_json=as_json)
        return
    from tmaflow.flows.sessions import session

    with session(place):
        from tmaflow.evaluation.calibration.flying import prepare_optimiser
        from tmaflow.flows import chain

        prepare_optimiser()
        result = chain.run(
            [sample], airport=_AIRPORT, workspace=place.root, ring_nm=_RING_NM, scenarios=WHAT_IF
        )
    if not (to_edit := place.root / "what-if.toml").exists():
        shutil.copyfile(WHAT_IF, to_edit)
    lines = [*_story(result), "", f"Your own what-if: edit {to_edit}", f"Report: {result.evaluation.report}"]
    caveats = (_SMALL_RING, _SMALL_MODEL, _NO_TYPES, _LITTLE_SHOWN)
    show_run(result, place, lines, caveats=caveats, as_json=as_json)


def _play(sample: Path, place: Workspace, speed: float, port: int, *, as_json: bool) -> None:
    from tmaflow.models.training import train
    from tmaflow.pipelines.ingest.adding import ingest

    note("The models learn from this same sample, so the predictions look better than they would be.")
    ingest([sample], airport=_AIRPORT, workspace=place, ring_nm=_RING_NM)
    train(_AIRPORT, workspace=place)
    manage(_AIRPORT, [sample], speed, _LIVE_FROM, port=port, workspace=place.root, as_json=as_json)


def _story(result: "RunResult") -> Iterator[str]:
    from tmaflow.evaluation.report.answers import what_if_sentences, what_ifs
    from tmaflow.evaluation.scenarios.results import table_lines

    evaluation, study = result.evaluation, result.evaluation.study
    yield from (result.ingested.lines()[0], _SMALL_RING)
    yield from ("", "When will they arrive?")
    yield from _indented(
        result.training.lines()[0],
        f"On {evaluation.flights} later flights, the ETA at the ring is off by {evaluation.mae_s:.1f} s on "
        f"average. Distance / speed is off by {evaluation.baseline_mae_s:.1f} s.",
        _SMALL_MODEL,
    )
    if evaluation.replays.periods:
        totals, fcfs = evaluation.replays.totals(), evaluation.replays.fcfs_totals()
        yield from ("", "What is the best plan?")
        yield from _indented(
            f"Planned on those ETAs, {totals.flights} flights land with {totals.mean_delay_s:.1f} s of delay "
            f"each (first come, first served: {fcfs.mean_delay_s:.1f} s) and "
            f"{count(totals.separation_losses, 'loss', 'losses')} of separation. So few flights hardly "
            "queue. Planning matters when they do, as below."
        )
    if study:
        question, answer, caveat = what_if_sentences(study, *what_ifs(study)[0])
        match = study.match
        yield from ("", "What would a change save?")
        yield from _indented(question, _NO_TYPES)
        yield from ("", *(f"    {line}" for line in table_lines(study)), "")
        yield from _indented(
            answer,
            caveat,
            f"On {len(match.timed)} flights that it was not fitted on, the airport's model takes "
            f"{match.model_transit_s:.0f} s from the ring to the runway, and reality "
            f"{match.real_transit_s:.0f} s. {match.errors_in_words()}",
            _LITTLE_SHOWN,
        )


def _indented(*paragraphs: str) -> Iterator[str]:
    for paragraph in paragraphs:
        yield from textwrap.wrap(paragraph, _WIDTH, initial_indent="  ", subsequent_indent="  ")
