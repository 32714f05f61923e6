"""The beam's estimate of what is still to come: the runways and gates serve the rest in the model's order."""

import numpy as np

from tmaflow.optimization.solvers.sequencing import steps
from tmaflow.optimization.solvers.sequencing.records import Floats, Forecast, Integers, Model

_IN_VIEW = 12  # flights among which a class finds others to land in a batch with
_NUDGE_S, _PRICED = 60.0, 300  # a server's price is what this wait costs so many flights, for each second
_AHEAD_S = 240.0  # flights are served one by one while they are due this soon after the queue's end
_FEWEST, _MOST = 8, 80


def time_taken(gaps: Floats, mix: Floats) -> tuple[Floats, Floats]:
    """`[server, class]`: what a flight takes up ahead of itself and behind. A batch shares its wider gaps."""
    least, behind, ahead = gaps.min(axis=(1, 2))[:, None], gaps @ mix, mix @ gaps
    batch = 1 + _IN_VIEW * mix
    return (ahead - (ahead @ mix)[:, None]) / batch, least + (behind - least) / batch


def forecast_for(model: Model, gates: list[int]) -> tuple[Forecast, Integers]:
    """The forecast, and for each layer the number of flights up to which it serves them one by one."""
    count, stations = len(model.flights), np.array([*range(len(model.across)), *gates])
    mix = np.bincount(model.flights["wake"], minlength=model.gaps.shape[1]) / count
    before, after = time_taken(model.gaps[stations, :, :-1], mix)
    forecast = Forecast(stations, mix, before, after, np.zeros((count + 1, len(stations))))

    first = model.flights["earliest"].min() - 1e4
    busy_until = np.full(count, first)
    steps.price(model, forecast, np.full((2, len(stations)), first), busy_until, _NUDGE_S, _PRICED)
    due = np.searchsorted(np.maximum.accumulate(model.flights["ideal"]), busy_until + _AHEAD_S)
    landed = np.arange(1, count + 1)
    return forecast, np.minimum(np.clip(due, landed + _FEWEST, landed + _MOST), count)
