"""Plotly traces and layouts in the report's style."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#e69f00", "#009e73", "#8794a3"
COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9", "#d55e00", "#f0e442")
_TAIL_PCT = 2.0


def line(name: str, x: Iterable[Any], y: Iterable[Any], colour: str, **style: Any) -> dict[str, Any]:
    return _trace(name, x, y) | {"type": "scatter", "mode": "lines", "line": {"color": colour}} | style


def bars(name: str, x: Iterable[Any], y: Iterable[Any], colour: str, **style: Any) -> dict[str, Any]:
    return _trace(name, x, y) | {"type": "bar", "marker": {"color": colour}} | style


def cdfs(samples: Mapping[str, ArrayLike], colours: Sequence[str]) -> list[dict[str, Any]]:
    """Each sample's share, in percent, at or below a value."""
    grid = _edges(samples, 300, _TAIL_PCT)
    return [
        line(name, grid, np.searchsorted(np.sort(sample), grid, side="right") * 100 / np.size(sample), colour)
        for (name, sample), colour in zip(samples.items(), colours, strict=False)
    ]


def histograms(
    samples: Mapping[str, ArrayLike], colours: Sequence[str], *, tail_pct: float = _TAIL_PCT
) -> list[dict[str, Any]]:
    """Each sample's share, in percent, by bin."""
    edges = _edges(samples, 40, tail_pct)
    middles = (edges[:-1] + edges[1:]) / 2
    return [
        bars(name, middles, np.histogram(sample, edges)[0] * 100 / np.size(sample), colour)
        for (name, sample), colour in zip(samples.items(), colours, strict=False)
    ]


def _edges(samples: Mapping[str, ArrayLike], most_bins: int, tail_pct: float) -> NDArray[np.float64]:
    """Round steps over all but the samples' far tails, which would squeeze the rest into a corner."""
    ends = (tail_pct, 100 - tail_pct)
    low, high = np.transpose(
        [np.percentile(np.asarray(sample), ends, method="nearest") for sample in samples.values()]
    )
    low, high = min(low.min(), 0.0), max(high.max(), 1.0)
    least_step = (high - low) / most_bins
    decade = 10.0 ** math.floor(math.log10(least_step))
    step = next(times * decade for times in (1, 2, 5, 10) if times * decade >= least_step)
    return step * np.arange(math.floor(low / step), math.ceil(high / step) + 1, dtype=np.float64)


def axes(x_title: str, y_title: str, *, x: dict[str, Any] | None = None, **y: Any) -> dict[str, Any]:
    """`x` holds further settings of the horizontal axis; other keywords are those of the vertical one."""
    return {
        "xaxis": {"title": {"text": x_title}} | (x or {}),
        "yaxis": {"title": {"text": y_title}, "rangemode": "tozero"} | y,
    }


def level(y: float) -> dict[str, Any]:
    """A layout's reference line."""
    across = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y}
    return {"shapes": [across | {"line": {"color": ORANGE, "dash": "dash", "width": 2}}]}


def _trace(name: str, x: Iterable[Any], y: Iterable[Any]) -> dict[str, Any]:
    return {"name": _plain(name), "x": list(map(_plain, x)), "y": list(map(_plain, y))}


def _plain(value: Any) -> str | float | None:
    if isinstance(value, str):
        return html.escape(value, quote=False)  # Plotly reads tags in its labels
    return round(float(value), 3) if value is not None and math.isfinite(value) else None
