"""The report's section on the accuracy of the ETAs."""

import math
from collections.abc import Mapping, Sequence

import polars as pl

from tmaflow.evaluation.report.charts import BLUE, GREEN, ORANGE, axes, bars, cdfs, histograms, level, line
from tmaflow.evaluation.report.page import Chart, Figure, Section, Table
from tmaflow.evaluation.report.wording import number
from tmaflow.models.metrics import (
    COVERAGE,
    ape_pct,
    coverage,
    coverage_by_distance,
    entry_accuracy,
    errors,
    errors_by_distance,
)
from tmaflow.models.model import EtaModel
from tmaflow.plural import count

_Errors = Mapping[str, float]

_LEARNED, _BASELINE, _LANDING = "Learned", "Distance / speed", "Learned, to the landing"
_SERIES = {
    _LEARNED: ("seconds_to_boundary", "true_s"),
    _BASELINE: ("baseline_s", "true_s"),
    _LANDING: ("seconds_to_landing", "true_landing_s"),
}
_COLOURS = {_LEARNED: BLUE, _BASELINE: ORANGE, _LANDING: GREEN}
_COLUMNS = {
    "Fixes": ("fixes", "", 0),
    "MAE": ("mae_s", "s", 1),
    "RMSE": ("rmse_s", "s", 1),
    "Median error": ("median_s", "s", 1),
    "Bias": ("bias_s", "s", 1),
    "Median APE": ("median_ape_pct", "%", 1),
    "90th percentile APE": ("p90_ape_pct", "%", 1),
}
_CONTENDERS = {
    "tmaflow": _LEARNED,
    "scikit-learn": "Extra trees (scikit-learn)",
    "paper": "XGBoost on the features of Zhang et al.",
    "baseline": _BASELINE,
}
_FEW_FLIGHTS = 100
_DISTANCE = "Distance from the airport (NM)"


def eta_section(
    model: EtaModel, scored: pl.DataFrame, drift: Sequence[str], compared: Mapping[str, _Errors]
) -> Section:
    """`scored` is a backtest's rows that have a truth. `compared` are the models that training tried."""
    found = {name: errors(scored, *columns) for name, columns in _SERIES.items()}
    found = {name: figures for name, figures in found.items() if figures["fixes"]}
    apes = {name: ape_pct(scored, *_SERIES[name]) for name in found if name != _LANDING}
    tables = [
        _error_table("Errors", found, "APE is the absolute error as a percentage of the true time to go.")
    ]
    if compared:
        named = {
            _CONTENDERS.get(name, name): compared[name]
            for name in sorted(compared, key=lambda name: compared[name].get("mae_s", math.inf))
        }
        caption = "As fitted on the same flights, and scored on the same later ones, during training."
        tables.append(_error_table("The models side by side", named, caption))
    ape_axis, colours = "Absolute percentage error", (BLUE, ORANGE)
    return Section(
        title="ETA accuracy",
        intro=f"The time at which a flight will cross the {model.ring_nm:g} NM ring, predicted at each "
        "recorded fix or crossing from what was known by then. The model trained on flights up to "
        f"{model.trained_until:%Y-%m-%d %H:%M} UTC.",
        findings=[*_findings(model, found, scored["flight_id"].n_unique()), *drift],
        figures=[
            Figure(
                number(found[_LEARNED]["mae_s"], "s", 1),
                "Mean ETA error",
                f"{number(found.get(_BASELINE, {}).get('mae_s'), 's', 1)} by distance / speed",
            ),
            Figure(number(100 * coverage(scored), "%", 1), "Interval coverage", f"the aim is {COVERAGE:.0%}"),
            *_landing_figures(scored, found),
        ],
        tables=tables,
        charts=[
            Chart(
                "APE histogram",
                "The far tail is not drawn.",
                histograms(apes, colours),
                axes(ape_axis, "Fixes (%)"),
            ),
            Chart(
                "APE CDF",
                "The share of fixes within a given error.",
                cdfs(apes, colours),
                axes(ape_axis, "Fixes (%)"),
            ),
            _distance_chart(scored, list(found)),
            _coverage_chart(scored),
            *_drift_charts(model, scored),
        ],
        notes=[f"The predicted entry is right at {entry_accuracy(scored):.1%} of the fixes."],
    )


def _landing_figures(scored: pl.DataFrame, found: Mapping[str, _Errors]) -> list[Figure]:
    held = coverage(scored, landing=True)
    if math.isnan(held):
        return []
    error = number(found[_LANDING]["mae_s"], "s", 1)
    return [Figure(error, "Mean landing error", f"its intervals hold {held:.1%}")]


def _findings(model: EtaModel, found: Mapping[str, _Errors], flights: int) -> list[str]:
    mae = {name: number(figures["mae_s"], "s", 1) for name, figures in found.items()}
    finding = f"The ETA at the {model.ring_nm:g} NM ring is off by {mae[_LEARNED]} on average"
    finding += f", against {mae[_BASELINE]} for distance / speed." if _BASELINE in mae else "."
    if _LANDING in mae:
        finding += f" The landing time is off by {mae[_LANDING]}."
    few = f"Only {count(flights, 'flight')} could be scored, so the ETA figures are rough."
    return [finding, few] if flights < _FEW_FLIGHTS else [finding]


def _error_table(title: str, rows: Mapping[str, _Errors], caption: str) -> Table:
    cells = [
        [name, *(number(figures.get(key), unit, digits) for key, unit, digits in _COLUMNS.values())]
        for name, figures in rows.items()
    ]
    return Table(title, ["Model", *_COLUMNS], cells, caption)


def _distance_chart(scored: pl.DataFrame, names: Sequence[str]) -> Chart:
    span_nm = scored.select(pl.col("distance_nm").max() - pl.col("distance_nm").min()).item()
    traces = []
    for name in names:
        bands = errors_by_distance(scored, *_SERIES[name], band_nm=10 if span_nm > 60 else 5)
        middles = (bands["from_nm"] + bands["to_nm"]) / 2
        traces.append(line(name, middles, bands["mae_s"], _COLOURS[name], mode="lines+markers"))
    caption = "The landing time also depends on the vectors and holds that are given inside the ring."
    return Chart("Error by distance", caption, traces, axes(_DISTANCE, "Mean absolute error (s)"))


def _coverage_chart(scored: pl.DataFrame) -> Chart:
    bands = coverage_by_distance(scored)
    names = [f"{low} to {high}" for low, high in bands.select("from_nm", "to_nm").rows()]
    labels = [
        f"{share:.0%}<br>{width_s:.0f} s wide"
        for share, width_s in bands.select("coverage", "median_width_s").rows()
    ]
    covered = bars("Covered", names, bands["coverage"] * 100, BLUE, text=labels, insidetextanchor="middle")
    return Chart(
        "Interval coverage",
        f"The share of true times inside the {COVERAGE:.0%} interval, and its median width. The line is the "
        "aim.",
        [covered],
        axes(_DISTANCE, "Fixes covered (%)", range=[0, 100]) | level(100 * COVERAGE),
    )


def _drift_charts(model: EtaModel, scored: pl.DataFrame) -> list[Chart]:
    by_day = {
        f"{day:%d %b %y}": rows for (day,), rows in scored.sort("day").group_by("day", maintain_order=True)
    }
    if len(by_day) < 2:
        return []
    maes = [errors(rows)["mae_s"] for rows in by_day.values()]
    covered = [100 * coverage(rows) for rows in by_day.values()]
    days = {"type": "category", "nticks": 5, "tickangle": 0}  # days that are not stored take no room
    return [
        Chart(
            "Error by day",
            "The line is the error expected from training. Days that stay well above it mean drift.",
            [bars("Mean absolute error", by_day, maes, BLUE)],
            axes("", "Mean absolute error (s)", x=days) | level(model.expected_mae_s),
        ),
        Chart(
            "Coverage by day",
            "The share of true times inside the interval. The line is the aim.",
            [line("Covered", by_day, covered, BLUE, mode="lines+markers")],
            axes("", "Fixes covered (%)", x=days, range=[min(50, *covered), 101]) | level(100 * COVERAGE),
        ),
    ]
