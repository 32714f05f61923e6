"""The compiled functions with arguments of their types, for `Jit` to compile."""

from typing import Any

import numpy as np

from tmaflow.optimization.solvers.sequencing import pricing, steps
from tmaflow.optimization.solvers.sequencing.records import (
    FLIGHT,
    LABEL,
    PIECE,
    POINT,
    QUEUE,
    ROUTE,
    STEP,
    WINDOW,
    Forecast,
    Grid,
    Layer,
    Model,
    Tables,
)


def examples() -> dict[Any, tuple[Any, ...]]:
    row, table, cube, block = (np.zeros((1,) * dimensions) for dimensions in (1, 2, 3, 4))
    whole, taken = np.zeros(1, np.int64), np.zeros(1, STEP)
    lists = (np.zeros(1, record) for record in (FLIGHT, ROUTE, POINT))
    pieces = np.zeros((1, 1), PIECE)
    model = Model._make((*lists, table, cube, block, block, pieces, whole, table, *[whole] * 3, 0, 0.0, 0.0))
    layer, forecast = Layer(taken, whole[None], cube), Forecast(whole, row, table, table, table)
    windows, queues, labels = np.zeros(1, WINDOW), np.zeros(1, QUEUE), np.zeros((1, 1), LABEL)
    grid = Grid(windows, queues, row, row, cube.astype(np.uint32), table > 0, whole[None, None], 0.0)
    tables = Tables(queues, labels, labels, table, whole[None], cube, whole)
    return {
        pricing.find_landings: (grid, tables, row, row),
        pricing.trace: (grid, tables, row, 0, whole[None]),
        steps.extend: (model, layer, taken, row),
        steps.select: (model, layer, taken, whole, layer, 0.0, whole, row),
        steps.price: (model, forecast, table, row, 0.0, 0),
        steps.rank: (model, forecast, layer, taken, 0, table, row, whole),
    }
