"""The figures of an MLflow run. `scored` holds predictions beside the truth."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from tmaflow.models.metrics import ape_pct, errors_by_distance

_SHOWN_PERCENTILE = 97
_MOST_BARS = 20


def ape_figure(scored: pl.DataFrame, title: str) -> Figure:
    """The distribution of absolute percentage errors, and its CDF."""
    figure = _wide_figure(title)
    histogram, cumulative = figure.subplots(1, 2)
    ape = np.sort(ape_pct(scored))
    reach = max(float(np.percentile(ape, _SHOWN_PERCENTILE)), 1.0)
    edges, grid = np.linspace(0, reach, 41), np.linspace(0, reach, 201)
    histogram.stairs(np.histogram(ape, edges)[0] / len(ape) * 100, edges, linewidth=1.5)
    histogram.set(xlabel="Absolute percentage error", ylabel="Fixes (%)", xlim=(0, reach))
    cumulative.plot(grid, np.searchsorted(ape, grid, side="right") / len(ape) * 100)
    cumulative.set(
        xlabel="Absolute percentage error", ylabel="Fixes within (%)", xlim=(0, reach), ylim=(0, 100)
    )
    cumulative.grid(alpha=0.3)
    return figure


def distance_figure(scored: pl.DataFrame, title: str) -> Figure:
    """Mean absolute error against the distance from the airport."""
    figure = _wide_figure(title)
    axes = figure.subplots()
    bands = errors_by_distance(scored, band_nm=10 if np.ptp(scored["distance_nm"].to_numpy()) > 60 else 5)
    axes.plot((bands["from_nm"] + bands["to_nm"]) / 2, bands["mae_s"], marker="o")
    axes.set(xlabel="Distance from the airport (NM)", ylabel="Mean absolute error (s)", ylim=(0, None))
    axes.grid(alpha=0.3)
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


def _wide_figure(title: str) -> Figure:
    figure = Figure(figsize=(9, 3.4))
    figure.subplots_adjust(left=0.08, right=0.98, bottom=0.15, top=0.9, wspace=0.22)
    figure.suptitle(title)
    return figure
