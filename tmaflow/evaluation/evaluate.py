"""Scoring the champion model and the replays, and writing the report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import polars as pl

from tmaflow.display import Tabular
from tmaflow.errors import InputError
from tmaflow.evaluation.calibration.calibrate import Calibration, TooLittleTraffic, calibrate
from tmaflow.evaluation.performance.measure import measure_performance
from tmaflow.evaluation.replay import replay_traffic
from tmaflow.evaluation.replayed import Replays, replay_lines
from tmaflow.evaluation.report.answers import answers
from tmaflow.evaluation.report.calibration_report import calibration_section, uncalibrated_section
from tmaflow.evaluation.report.eta_section import eta_section
from tmaflow.evaluation.report.kept import kept_sections
from tmaflow.evaluation.report.page import Section, write_page
from tmaflow.evaluation.report.performance_report import performance_sections
from tmaflow.evaluation.report.replay_sections import replay_sections
from tmaflow.evaluation.report.scenario_report import scenario_section
from tmaflow.evaluation.scenarios.results import ScenarioStudy
from tmaflow.evaluation.scenarios.scenario import Scenario
from tmaflow.evaluation.scenarios.study import study_management, study_scenarios
from tmaflow.files import StrPath
from tmaflow.models.backtest import backtest
from tmaflow.models.drift import drift_warnings
from tmaflow.models.metrics import coverage, errors
from tmaflow.models.registry import compared_models, load_model
from tmaflow.pipelines.store.reading import Store
from tmaflow.plural import count
from tmaflow.workspace import Workspace, WorkspaceLike


@dataclass(frozen=True, kw_only=True)
class Evaluation(Tabular):
    """How good the champion's ETAs are, and what planning on them does.

    Attributes:
        airport: Its ICAO code.
        version: The champion model's.
        flights: How many flights were scored. The model did not train on them.
        errors: Those of the time to the ring: `mae_s`, `rmse_s`, `median_s`, `bias_s` and percentages.
        baseline_mae_s: The mean absolute error of distance / speed.
        coverage: The share of true times inside the 90% intervals.
        drift: Warnings that the model has grown worse than training promised.
        replays: The recorded traffic, flown again by the controller.
        report: The HTML file.
        calibration: The airport's model, where the data allows one.
        study: The scenarios that were asked for. Otherwise, where that model matches the real days, what
            sequencing and slowing down early would save.
    """

    airport: str
    version: int | None
    flights: int
    errors: Mapping[str, float]
    baseline_mae_s: float | None
    coverage: float
    drift: tuple[str, ...]
    replays: Replays
    report: Path
    calibration: Calibration | None = None
    study: ScenarioStudy | None = None

    @property
    def mae_s(self) -> float:
        """The mean absolute error of the time to the ring."""
        return self.errors["mae_s"]

    def to_frame(self) -> pl.DataFrame:
        """The main figures in one row. `replays`, `calibration` and `study` have frames of their own."""
        row = {"airport": self.airport, "version": self.version, "flights": self.flights, **self.errors}
        return pl.DataFrame([row | {"baseline_mae_s": self.baseline_mae_s, "coverage": self.coverage}])

    def _headline(self) -> str:
        return f"{eta_line(self)} Report: {self.report}"

    def summary(self) -> dict[str, Any]:
        """What `tmaflow evaluate --json` prints."""
        return {
            "airport": self.airport,
            "version": self.version,
            "flights": self.flights,
            **self.errors,
            "baseline_mae_s": self.baseline_mae_s,
            "coverage": self.coverage,
            "drift": list(self.drift),
            "calibration": self.calibration and self.calibration.summary(),
            "study": self.study and self.study.summary(),
            "replay": self.replays.summary(),
            "report": str(self.report),
        }

    def lines(self) -> Iterator[str]:
        """What `tmaflow evaluate` prints."""
        if self.calibration:
            yield from self.calibration.match.lines()
        if self.study:
            yield from answers(self.study)
        yield eta_line(self)
        yield from self.drift
        yield from replay_lines(self.replays)
        yield f"Report: {self.report}"


def eta_line(evaluation: Evaluation) -> str:
    baseline_s = evaluation.baseline_mae_s
    baseline = "" if baseline_s is None else f" (distance / speed: {baseline_s:.1f} s)"
    return (
        f"ETA error on {count(evaluation.flights, 'unseen flight')}: MAE {evaluation.mae_s:.1f} s{baseline}, "
        f"RMSE {evaluation.errors['rmse_s']:.1f} s."
    )


def evaluate(
    airport: str,
    *,
    workspace: WorkspaceLike = None,
    replays: Replays | None = None,
    report: StrPath | None = None,
    scenarios: StrPath | Sequence[Scenario] | None = None,
) -> Evaluation:
    """Score the champion on the stored flights that it did not train on, replay them, and write the report.

    Where the data allows, it also calibrates the airport's model, keeping any edits. If that matches the
    real days, it studies what sequencing and slowing down early would save.

    Args:
        airport: Its ICAO code.
        workspace: The folder with the store and the model. By default `TMAFLOW_WORKSPACE`, or this one.
        replays: From `replay_traffic`, to choose what is replayed and how.
        report: The HTML file. By default `reports/ICAO.html` in the workspace.
        scenarios: A list or a TOML file, to study instead. They are flown even on a model that is not shown
            to match, and the report then claims no saving.

    Returns:
        The scores, and the report's path.

    Raises:
        InputError: There is no trained model, or no later flight to score it on.
    """
    workspace = Workspace.locate(workspace)
    store = Store(airport, workspace=workspace)
    icao = store.airport.icao
    model = load_model(icao, workspace=workspace)
    scored = backtest(model, store).drop_nulls("true_s")
    if scored.is_empty():
        raise InputError(
            f"None of the {icao} arrivals after the model's training was tracked across the ring, so there "
            "is nothing to score. Ingest later days."
        )
    if replays is None:
        replays = replay_traffic(icao, workspace=workspace)
    drift = tuple(drift_warnings(model, scored))
    flights, days = scored["flight_id"].n_unique(), scored["day"].sort()
    first, last = days[0], days[-1]
    span = f"on {first:%d %b %Y}" if first == last else f"from {first:%d %b %Y} to {last:%d %b %Y}"
    compared = compared_models(model, workspace=workspace)
    calibration, study, modelled = _model_the_airport(icao, workspace, scenarios)
    replayed = replay_sections(replays, store.airport, store.ring_nm)
    on_the_map = [one for one in replayed if one.scenes]
    path = write_page(
        workspace.reports / f"{icao}.html" if report is None else Path(report),
        f"Arrivals at {store.airport.name}",
        f"{icao} · ETAs scored on {count(flights, 'flight')} {span} that their model (version "
        f"{model.version}) did not train on",
        [
            *on_the_map,
            *modelled,
            *(one for one in replayed if not one.scenes),
            eta_section(model, scored, drift, compared),
            *_what_happened(store),
            *kept_sections(workspace, icao),
        ],
    )
    return Evaluation(
        airport=icao,
        version=model.version,
        flights=flights,
        errors=errors(scored),
        baseline_mae_s=errors(scored, "baseline_s").get("mae_s"),
        coverage=coverage(scored),
        drift=drift,
        replays=replays,
        report=path,
        calibration=calibration,
        study=study,
    )


def _model_the_airport(
    icao: str, workspace: Workspace, scenarios: StrPath | Sequence[Scenario] | None
) -> tuple[Calibration | None, ScenarioStudy | None, list[Section]]:
    try:
        calibration = calibrate(icao, workspace=workspace, keep_edits=True)
    except TooLittleTraffic as error:
        return None, None, [uncalibrated_section(str(error))]
    if scenarios is not None:
        study = study_scenarios(icao, scenarios, workspace=workspace)
        return calibration, study, [scenario_section(study), calibration_section(calibration)]
    if calibration.match.faults:
        return calibration, None, [calibration_section(calibration)]
    study = study_management(calibration, workspace)
    return calibration, study, [calibration_section(calibration), scenario_section(study)]


def _what_happened(store: Store) -> list[Section]:
    """The findings stay in their sections, so that the page's lead is short."""
    return [
        replace(
            one, intro=" ".join([one.intro, *one.findings]), findings=(), figures=one.figures[: place == 0]
        )
        for place, one in enumerate(performance_sections(measure_performance(store)))
    ]
