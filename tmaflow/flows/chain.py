"""The flow that goes from track files to a report."""

from dataclasses import dataclass
from pathlib import Path

from prefect import flow

from tmaflow.errors import InputError
from tmaflow.evaluation.evaluate import Evaluation
from tmaflow.flows.ingesting import Files, ingest
from tmaflow.flows.stages import evaluate, train
from tmaflow.models.training import TrainingResult
from tmaflow.pipelines.ingest.result import IngestResult
from tmaflow.pipelines.learning.automatic import learn_if_unknown
from tmaflow.pipelines.options import TrackOptions


@dataclass(frozen=True, kw_only=True)
class RunResult:
    """`airspace_notes` say what was learned, if the airport had no airspace."""

    ingested: IngestResult
    airspace_notes: tuple[str, ...]
    training: TrainingResult
    evaluation: Evaluation


@flow(name="tmaflow-run")
def run(
    tracks: Files,
    *,
    airport: str,
    workspace: str | Path | None = None,
    metar: Files = (),
    station: str | None = None,
    ring_nm: float | None = None,
    airspace: str | Path | None = None,
    options: TrackOptions | None = None,
    whole_days: bool = False,
    dask: str | None = None,
) -> RunResult:
    """Ingest, train, schedule, calibrate and evaluate. A file that cannot be read stops it early."""
    ingested = ingest(
        tracks,
        airport=airport,
        workspace=workspace,
        metar=metar,
        station=station,
        ring_nm=ring_nm,
        airspace=airspace,
        options=options,
        dask=dask,
    )
    if ingested.failures:
        remedy = "The other files are in the store. Mend or leave out the above, and run again."
        raise InputError("\n".join([*ingested.failures, remedy]))
    notes = () if airspace else tuple(learn_if_unknown(airport, workspace))
    training = train(airport, workspace=workspace)
    evaluation = evaluate(airport, workspace=workspace, airspace=airspace, whole_days=whole_days, dask=dask)
    return RunResult(ingested=ingested, airspace_notes=notes, training=training, evaluation=evaluation)
