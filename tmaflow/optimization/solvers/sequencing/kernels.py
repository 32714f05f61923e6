"""The compiled functions with arguments of their types, for `Jit` to compile."""

from typing import Any

import numpy as np

from tmaflow.optimization.solvers.sequencing import steps
from tmaflow.optimization.solvers.sequencing.records import (
    FLIGHT,
    PIECE,
    POINT,
    ROUTE,
    STEP,
    Forecast,
    Layer,
    Model,
)


def examples() -> dict[Any, tuple[Any, ...]]:
    row, table, cube, block = (np.zeros((1,) * dimensions) for dimensions in (1, 2, 3, 4))
    whole, taken = np.zeros(1, np.int64), np.zeros(1, STEP)
    lists = (np.zeros(1, record) for record in (FLIGHT, ROUTE, POINT))
    pieces = np.zeros((1, 1), PIECE)
    model = Model._make((*lists, table, cube, block, block, pieces, whole, table, *[whole] * 3, 0, 0.0, 0.0))
    layer, forecast = Layer(taken, whole[None], cube), Forecast(whole, row, table, table, table)
    return {
        steps.extend: (model, layer, taken, row),
        steps.select: (model, layer, taken, whole, layer, 0.0, whole, row),
        steps.price: (model, forecast, table, row, 0.0, 0),
        steps.rank: (model, forecast, layer, taken, 0, table, row, whole),
    }
