"""The dual simplex method (Lemke, 1954), with rows that are switched on one by one and an exact undo.

A basis is one tight row for each column; the first rows are the columns' own bounds. Its inverse is stored
whole but is nearly empty, since most rows tie two times together. A pivot then takes microseconds, and an
undo log returns to any earlier basis with no rounding left behind. A call to HiGHS takes a millisecond.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tmaflow.optimization.solvers.search.kernel.arrays import Floats, Indices

TOLERANCE = 1e-7
_ZERO, _LEAST_PIVOT, _TIE = 1e-11, 1e-7, 1e-10

SOLVED, CUT_OFF, STALLED, YIELDED = range(4)
# Places in `Simplex.counts`
_ENTRIES, _NUMBERS, _CANDIDATES, WORK, SUPPORT, YIELD_AT = range(6)
# Rows of `Simplex.state`. Ties between optima go to a second, random cost, which rules out cycling.
VALUE, _DUAL, _TIE_DUAL, _ROW, _SIDE, _TOTAL = range(6)


class Rows(NamedTuple):
    """Row r is `lower[r]` <= the sum of `weights` x `columns` from `starts[r]` on <= `upper[r]`."""

    starts: Indices
    columns: Indices
    weights: Floats
    lower: Floats
    upper: Floats
    cost: Floats


class Simplex(NamedTuple):
    """`inverse[j, k]` is how column j moves with the limit of the row in slot k of the basis."""

    state: Floats
    inverse: Floats
    flat_inverse: Floats
    # For each column, the rows that are on
    on_starts: Indices
    on_ends: Indices
    on_rows: Indices
    # Rows that may be violated
    candidates: Indices
    is_candidate: Indices
    # The undo logs of the inverse and of the state. A place in the state is its row << 15 | its column.
    entry_places: Indices
    entry_values: Floats
    number_places: Indices
    number_values: Floats
    # The rows behind the last cut-off
    support: Indices
    slots: Indices
    alpha: Floats
    scratch: Floats
    counts: NDArray[np.int64]


def start(rows: Rows, log_size: int) -> Simplex:
    """Every column at its cheaper bound, and only those bounds on."""
    n, m = len(rows.cost), len(rows.lower)
    side = np.where(rows.cost < 0, -1.0, 1.0)
    state, everyone = np.zeros((6, n)), np.arange(n)
    state[VALUE] = np.where(side > 0, rows.lower[:n], rows.upper[:n])
    state[_DUAL], state[_ROW], state[_SIDE] = abs(rows.cost), everyone, side
    state[_TIE_DUAL] = np.random.default_rng(0).uniform(1, 2, n)
    state[_TOTAL, 0] = rows.cost @ state[VALUE]
    inverse = np.diag(side)
    uses = np.bincount(rows.columns, minlength=n)
    on_starts = (np.cumsum(uses) - uses).astype(np.uint32)
    on_rows = np.zeros(len(rows.columns), np.uint32)
    on_rows[on_starts] = everyone

    return Simplex(
        state=state,
        inverse=inverse,
        flat_inverse=inverse.ravel(),
        on_starts=on_starts,
        on_ends=on_starts + np.uint32(1),
        on_rows=on_rows,
        candidates=np.zeros(m + 1, np.uint32),
        is_candidate=np.zeros(m, np.uint32),
        entry_places=np.zeros(log_size, np.uint32),
        entry_values=np.zeros(log_size),
        number_places=np.zeros(log_size, np.uint32),
        number_values=np.zeros(log_size),
        support=np.zeros(n + 1, np.uint32),
        slots=np.zeros(n + 1, np.uint32),
        alpha=np.zeros(n),
        scratch=np.zeros(n),
        counts=np.zeros(6, np.int64),
    )


def shortfall(rows: Rows, lp: Simplex, row: int) -> float:
    """How far the row is under its lower limit, or else minus how far it is over its upper one."""
    total = 0.0
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        total += rows.weights[entry] * lp.state[VALUE, rows.columns[entry]]
    return float(max(rows.lower[row] - total, 0.0) + min(rows.upper[row] - total, 0.0))


def switch_on(rows: Rows, lp: Simplex, row: int) -> None:
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        column = rows.columns[entry]
        lp.on_rows[lp.on_ends[column]] = row
        lp.on_ends[column] += 1
    _add_candidate(lp, row)


def switch_off(rows: Rows, lp: Simplex, row: int) -> None:
    """Rows go off last first, and only with an `undo` to before they came on."""
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        lp.on_ends[rows.columns[entry]] -= 1


def mark(lp: Simplex) -> tuple[int, int]:
    return lp.counts[_ENTRIES], lp.counts[_NUMBERS]


def undo(lp: Simplex, entries: int, numbers: int) -> None:
    """Return to a `mark` that was taken when the program was solved."""
    for k in range(lp.counts[_ENTRIES] - 1, entries - 1, -1):
        lp.flat_inverse[lp.entry_places[k]] = lp.entry_values[k]
    for k in range(lp.counts[_NUMBERS] - 1, numbers - 1, -1):
        lp.state[lp.number_places[k] >> 15, lp.number_places[k] & 32767] = lp.number_values[k]
    for k in range(lp.counts[_CANDIDATES]):
        lp.is_candidate[lp.candidates[k]] = 0
    lp.counts[_ENTRIES], lp.counts[_NUMBERS], lp.counts[_CANDIDATES] = entries, numbers, 0


def cost_of(lp: Simplex) -> float:
    return float(lp.state[_TOTAL, 0])


def solve(rows: Rows, lp: Simplex, target: float) -> tuple[int, float]:
    """SOLVED with the least cost, or CUT_OFF with a bound of `target` or more that the `support` rows force.

    It is STALLED if the undo log is full, or rounding has spoilt the proof. It has YIELDED once its work
    passes `YIELD_AT`, and the next call goes on as if it had not.
    """
    while cost_of(lp) < target:
        if lp.counts[WORK] > lp.counts[YIELD_AT]:
            return YIELDED, 0.0
        row, missing = _most_violated(rows, lp)
        if row < 0:
            return SOLVED, cost_of(lp)
        side = 1.0 if missing > 0 else -1.0
        count = _pivot_row(rows, lp, row, side)
        slot = _ratio_test(rows, lp, count)
        step = math.inf if slot < 0 else max(lp.state[_DUAL, slot], 0.0) / lp.alpha[slot]
        if cost_of(lp) + step * abs(missing) >= target:
            bound = _safe_bound(rows, lp, row, side, step)
            return (CUT_OFF if bound >= target - 1e-6 else STALLED), max(bound, target)
        if not _pivot(lp, row, side, abs(missing), slot, count):
            return STALLED, 0.0
    bound = _safe_bound(rows, lp, 0, 1.0, 0.0)
    return (CUT_OFF if bound >= target - 1e-6 else STALLED), max(bound, target)


def _add_candidate(lp: Simplex, row: int) -> None:
    lp.candidates[lp.counts[_CANDIDATES]] = row
    lp.counts[_CANDIDATES] += not lp.is_candidate[row]
    lp.is_candidate[row] = 1


def _most_violated(rows: Rows, lp: Simplex) -> tuple[int, float]:
    worst, most, kept = -1, 0.0, 0
    for k in range(lp.counts[_CANDIDATES]):
        row = lp.candidates[k]
        missing = shortfall(rows, lp, row)
        if abs(missing) <= TOLERANCE:
            lp.is_candidate[row] = 0
            continue
        lp.candidates[kept] = row
        kept += 1
        if abs(missing) > abs(most):
            worst, most = row, missing
    lp.counts[_CANDIDATES] = kept
    return worst, most


def _pivot_row(rows: Rows, lp: Simplex, row: int, side: float) -> int:
    """Write the row as a sum of the basis's rows: the weights in `alpha`, at the first so many `slots`."""
    alpha, count = lp.alpha, 0
    for slot in range(len(alpha)):
        alpha[slot] = 0.0
    for entry in range(rows.starts[row], rows.starts[row + 1]):
        line, weight = lp.inverse[rows.columns[entry]], side * rows.weights[entry]
        for slot in range(len(alpha)):
            alpha[slot] += weight * line[slot]
    for slot in range(len(alpha)):
        lp.slots[count] = slot
        count += abs(alpha[slot]) > _ZERO
    return int(count)


def _ratio_test(rows: Rows, lp: Simplex, count: int) -> int:
    """The first whose dual reaches zero. An equation's dual may have either sign, so it stays."""
    best, least, least_tie = -1, math.inf, math.inf
    for k in range(count):
        slot = lp.slots[k]
        row = int(lp.state[_ROW, slot])
        if lp.alpha[slot] > _LEAST_PIVOT and rows.lower[row] < rows.upper[row]:
            ratio, tie = lp.state[_DUAL, slot] / lp.alpha[slot], lp.state[_TIE_DUAL, slot] / lp.alpha[slot]
            if ratio < least - _TIE or (ratio < least + _TIE and tie < least_tie):
                best, least, least_tie = slot, ratio, tie
    return best


def _pivot(lp: Simplex, row: int, side: float, missing: float, leaving: int, count: int) -> bool:
    """Put `row` in the slot `leaving`. False if the logs have no room."""
    state, pivot, n = lp.state, lp.alpha[leaving], len(lp.alpha)
    if lp.counts[_NUMBERS] + 3 * n + 8 > len(lp.number_places):
        return False
    lp.counts[WORK] += 3 * n
    step, tie_step = max(state[_DUAL, leaving], 0.0) / pivot, state[_TIE_DUAL, leaving] / pivot
    for k in range(count):
        slot = lp.slots[k]
        if step:
            dual = state[_DUAL, slot] - step * lp.alpha[slot]
            _set(lp, _DUAL, slot, step if slot == leaving else dual * (abs(dual) > _ZERO))
        tie_dual = state[_TIE_DUAL, slot] - tie_step * lp.alpha[slot]
        _set(lp, _TIE_DUAL, slot, tie_step if slot == leaving else tie_dual)
    _set(lp, _ROW, leaving, float(row))
    _set(lp, _SIDE, leaving, side)
    _set(lp, _TOTAL, 0, cost_of(lp) + step * missing)
    for column in range(n):
        line = lp.inverse[column]
        if not line[leaving]:
            continue
        logged, move = lp.counts[_ENTRIES], line[leaving] / pivot
        if logged + count > len(lp.entry_places):
            return False
        places, values = lp.entry_places[logged:], lp.entry_values[logged:]
        for k in range(count):
            slot = lp.slots[k]
            places[k], values[k] = column * n + slot, line[slot]
            new = line[slot] - move * lp.alpha[slot]
            line[slot] = new * (abs(new) > _ZERO)
        line[leaving] = move
        lp.counts[_ENTRIES] += count
        lp.counts[WORK] += count + 8 * (lp.on_ends[column] - lp.on_starts[column])
        _set(lp, VALUE, column, state[VALUE, column] + move * missing)
        for k in range(lp.on_starts[column], lp.on_ends[column]):
            _add_candidate(lp, lp.on_rows[k])
    return True


def _set(lp: Simplex, kind: int, index: int, value: float) -> None:
    logged = lp.counts[_NUMBERS]
    lp.number_places[logged], lp.number_values[logged] = kind << 15 | index, lp.state[kind, index]
    lp.counts[_NUMBERS] += 1
    lp.state[kind, index] = value


def _safe_bound(rows: Rows, lp: Simplex, entering: int, side: float, step: float) -> float:
    """The safe dual bound after `step` (Neumaier and Shcherbina, 2004), here without directed rounding.

    It is worked out from the rows alone, so no error in the inverse can lift it: what the weighted rows leave
    of a column's cost is charged at its worse bound. An infinite step is a Farkas proof of infeasibility,
    and is checked the same way with no cost.
    """
    n, is_ray = len(lp.alpha), step == math.inf
    left, total, support = lp.scratch, 0.0, 0
    for column in range(n):
        left[column] = 0.0 if is_ray else rows.cost[column]
    for slot in range(n + 1):
        if slot == n:
            row, weight = entering, side * (1.0 if is_ray else step)
        else:
            dual = -lp.alpha[slot] if is_ray else lp.state[_DUAL, slot] - step * lp.alpha[slot]
            row, weight = int(lp.state[_ROW, slot]), dual * lp.state[_SIDE, slot]
        if abs(weight) <= _ZERO or math.isinf(limit := rows.lower[row] if weight > 0 else rows.upper[row]):
            continue
        total += weight * limit
        lp.support[support] = row
        support += 1
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            left[rows.columns[entry]] -= weight * rows.weights[entry]
    for column in range(n):
        total += min(left[column] * rows.lower[column], left[column] * rows.upper[column])
    lp.counts[SUPPORT] = support
    return total if not is_ray else math.inf if total > TOLERANCE / 100 else -math.inf
