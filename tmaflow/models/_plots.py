"""Figures of ETA errors. `series` maps a label to a column of predictions."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from tmaflow.models._metrics import ape_pct, errors_by_distance

_SHOWN_PERCENTILE = 97
_MOST_BARS = 20


def ape_figure(frame: pl.DataFrame, series: Mapping[str, str], truth: str = "true_s") -> Figure:
    """The distribution of absolute percentage errors, and its CDF."""
    figure = Figure(figsize=(9, 3.4))
    figure.subplots_adjust(left=0.08, right=0.98, bottom=0.15, top=0.95, wspace=0.22)
    histogram, cumulative = figure.subplots(1, 2)
    apes = {label: np.sort(ape_pct(frame, column, truth)) for label, column in series.items()}
    apes = {label: ape for label, ape in apes.items() if len(ape)}
    reach = max([1.0, *(float(np.percentile(ape, _SHOWN_PERCENTILE)) for ape in apes.values())])
    edges, grid = np.linspace(0, reach, 41), np.linspace(0, reach, 201)
    for label, ape in apes.items():
        histogram.stairs(np.histogram(ape, edges)[0] / len(ape) * 100, edges, linewidth=1.5)
        cumulative.plot(grid, np.searchsorted(ape, grid, side="right") / len(ape) * 100, label=label)
    histogram.set(xlabel="Absolute percentage error", ylabel="Fixes (%)", xlim=(0, reach))
    cumulative.set(
        xlabel="Absolute percentage error", ylabel="Fixes within (%)", xlim=(0, reach), ylim=(0, 100)
    )
    cumulative.grid(alpha=0.3)
    if apes:
        cumulative.legend(loc="lower right")
    return figure


def distance_figure(frame: pl.DataFrame, series: Mapping[str, str], truth: str = "true_s") -> Figure:
    """Mean absolute error against the distance from the airport."""
    figure = Figure(figsize=(9, 3.4))
    figure.subplots_adjust(left=0.08, right=0.98, bottom=0.15, top=0.95)
    axes = figure.subplots()
    span_nm = np.ptp(frame["distance_nm"].to_numpy()) if len(frame) else 0
    for label, column in series.items():
        bands = errors_by_distance(frame, column, truth, band_nm=10 if span_nm > 60 else 5)
        axes.plot((bands["from_nm"] + bands["to_nm"]) / 2, bands["mae_s"], marker="o", label=label)
    axes.set(xlabel="Distance from the airport (NM)", ylabel="Mean absolute error (s)", ylim=(0, None))
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    return figure


def bar_figure(values: Mapping[str, float], label: str) -> Figure:
    """The largest of `values`, as bars."""
    shown = sorted(values, key=values.__getitem__)[-_MOST_BARS:]
    figure = Figure(figsize=(7, 5))
    figure.subplots_adjust(left=0.3, right=0.97, top=0.97)
    axes = figure.subplots()
    axes.barh(shown, [values[name] for name in shown])
    axes.set(xlabel=label)
    return figure
