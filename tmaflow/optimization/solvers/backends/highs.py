"""HiGHS."""

import math
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from tmaflow.optimization.schedule import Status
from tmaflow.optimization.solvers.core.budget import Budget
from tmaflow.optimization.solvers.core.linear import Answer, LinearModel

Floats = NDArray[np.float64]
Indices = NDArray[Any]


def solve_lp(
    model: LinearModel, first: Sequence[float] = (), limit_s: float | None = None
) -> list[float] | None:
    """The optimum of a model with no binaries, or None if it has none or `limit_s` runs out.

    Given other costs to minimise `first`, the model's own only choose among their optima.
    """
    highs: Any = _loaded(model)
    columns = np.arange(len(model.cost), dtype=np.int32)
    highs.setOptionValue("time_limit", math.inf if limit_s is None else limit_s)
    if first:
        highs.changeColsCost(len(columns), columns, np.pad(first, (0, len(columns) - len(first))))
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        # By complementary slackness, the optima are the solutions in which all that has a price stays put.
        best = highs.getSolution()
        for change, values, prices in (
            (highs.changeColsBounds, best.col_value, best.col_dual),
            (highs.changeRowsBounds, best.row_value, best.row_dual),
        ):
            bound = np.flatnonzero(np.abs(prices) > 1e-9).astype(np.int32)
            change(len(bound), bound, np.array(values)[bound], np.array(values)[bound])
        highs.changeColsCost(len(columns), columns, np.array(model.cost))
    highs.run()
    solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return list(highs.getSolution().col_value) if solved else None


def solve_milp(
    model: LinearModel, budget: Budget, *, gap: float, seed: int = 0, start: Mapping[int, float] | None = None
) -> Answer:
    """Search until the cost is within `gap` of the bound. `start` is a solution, or part of one."""
    highs = _loaded(model)
    options = {"mip_rel_gap": 0.0, "mip_abs_gap": gap, "mip_feasibility_tolerance": 1e-7}
    for option, value in (options | {"time_limit": budget.left_s}).items():
        highs.setOptionValue(option, value)
    highs.setOptionValue("random_seed", seed % 2**31)
    if start:
        highs.setSolution(len(start), np.array(list(start), np.int32), np.array(list(start.values()), float))
    highs.HandleUserInterrupt = True
    budget.supervise(highs.run, highs.cancelSolve)

    status, info = highs.getModelStatus(), highs.getInfo()
    if status == highspy.HighsModelStatus.kInfeasible:
        return Answer(Status.INFEASIBLE)
    optimal = status == highspy.HighsModelStatus.kOptimal
    lp_bound = info.objective_function_value if optimal else -math.inf
    bound = info.mip_dual_bound if model.binaries else lp_bound
    if info.primal_solution_status != highspy.kSolutionStatusFeasible:
        return Answer(Status.UNKNOWN, None, bound)
    return Answer(Status.OPTIMAL if optimal else Status.FEASIBLE, list(highs.getSolution().col_value), bound)


def write_mps(model: LinearModel, path: Path) -> None:
    highs = _loaded(model)
    for index, name in enumerate(model.names):
        plain = "".join(letter if letter.isascii() and letter.isalnum() else "_" for letter in name)
        highs.passColName(index, f"{plain}_{index}")
    with tempfile.TemporaryDirectory() as folder:
        written = Path(folder, "model.mps")  # HiGHS takes the format from the name
        highs.writeModel(str(written))
        shutil.copyfile(written, path)


def _loaded(model: LinearModel) -> highspy.Highs:
    rows = list(model.unconditional_rows())
    lp = highspy.HighsLp()
    lp.num_col_, lp.num_row_, lp.offset_ = len(model.cost), len(rows), model.offset
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model.cost, model.lower, model.upper
    lp.row_lower_, lp.row_upper_ = [row.lower for row in rows], [row.upper for row in rows]
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = np.cumsum([0, *(len(row.terms) for row in rows)]).tolist()
    lp.a_matrix_.index_ = [index for row in rows for index in row.terms]
    lp.a_matrix_.value_ = [weight for row in rows for weight in row.terms.values()]
    if model.binaries:
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        lp.integrality_ = [kinds[index in model.binaries] for index in range(len(model.cost))]
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.setOptionValue("output_flag", False)
    highs.passModel(lp)
    return highs
