"""The loop: decide, propagate, solve the linear program, and learn from every cut-off.

Big-M rows tell a linear relaxation next to nothing. So, as in DPLL(T) (Nieuwenhuis, Oliveras and Tinelli,
2006), the program holds only the rows whose conditions are true, and its duals explain each cut-off.
"""

import math
from typing import Any, NamedTuple

from tmaflow.optimization.solvers.search.kernel import clauses, simplex
from tmaflow.optimization.solvers.search.kernel.arrays import Floats, Ints
from tmaflow.optimization.solvers.search.kernel.clauses import LEVEL, NONE, PROPAGATED, TRAIL, Clauses
from tmaflow.optimization.solvers.search.kernel.simplex import VALUE, Rows, Simplex

PAUSED, FOUND, EXHAUSTED, REFUSED, STALLED, YIELDED = range(6)
# Places in `Tree.counts`
_SWITCHED, CONFLICTS = range(2)


class Conditions(NamedTuple):
    """Rows are grouped by the literals under which they count. Every group has some."""

    row_starts: Ints
    group_of: Ints
    literal_starts: Ints
    literals: Ints
    # The groups of each literal
    group_starts: Ints
    groups: Ints
    # An undecided binary is taken as true if column `later` less column `earlier` reaches `threshold`.
    later: Ints
    earlier: Ints
    threshold: Floats


class Tree(NamedTuple):
    # For each group, how many of its literals are not yet true
    missing: Ints
    # For each level: the lengths of the trail and of the simplex's logs when the next began
    marks: Ints
    # The literal to try first for each binary
    phase: Ints
    truths: Ints
    # The cost of the linear program with no decision
    root_cost: Floats
    # Numba's cache does not notice a change to another file. It does notice a change to an argument's type.
    edition: Any
    counts: Ints


def backtrack(rows: Rows, when: Conditions, lp: Simplex, db: Clauses, tree: Tree, level: int) -> None:
    """Keep `level` decisions and what follows from them. At -1, not even what needs no decision."""
    if level >= db.counts[LEVEL]:
        return
    kept = tree.marks[level + 1, 0]
    for place in range(db.counts[TRAIL] - 1, kept - 1, -1):
        literal = db.trail[place]
        db.is_true[literal] = 0
        if place >= tree.counts[_SWITCHED]:
            continue
        for k in range(when.group_starts[literal], when.group_starts[literal + 1]):
            group = when.groups[k]
            if not tree.missing[group]:
                for row in range(when.row_starts[group], when.row_starts[group + 1]):
                    simplex.switch_off(rows, lp, row)
            tree.missing[group] += 1
    simplex.undo(lp, tree.marks[level + 1, 1], tree.marks[level + 1, 2])
    db.counts[TRAIL] = db.counts[PROPAGATED] = tree.counts[_SWITCHED] = kept
    db.counts[LEVEL] = max(level, 0)


def search(
    rows: Rows,
    when: Conditions,
    lp: Simplex,
    db: Clauses,
    tree: Tree,
    target: float,
    assumed: Ints,
    last_conflict: int,
) -> tuple[int, float]:
    """Go on looking for a solution under `target` with the `assumed` literals, until `last_conflict`.

    FOUND comes with its cost. EXHAUSTED comes with a bound, and REFUSED says that only the assumptions fail.
    """
    assumed_level = min(len(assumed), 1)
    while tree.counts[CONFLICTS] < last_conflict:
        broken = clauses.propagate(db)
        if broken != NONE:
            bound = clauses.note_clause(db, broken)
        else:
            _switch_on_rows(rows, when, lp, db, tree)
            outcome, bound = simplex.solve(rows, lp, target)
            if outcome in (simplex.STALLED, simplex.YIELDED):
                return (STALLED if outcome == simplex.STALLED else YIELDED), 0.0
            if outcome == simplex.SOLVED:
                if not _decide(rows, when, lp, db, tree, assumed):
                    return FOUND, bound
                continue
            _note_support(when, lp, db)
        tree.counts[CONFLICTS] += 1
        clause, level, bound = clauses.learn(db, bound, assumed_level)
        if clause == NONE:
            return (REFUSED if level else EXHAUSTED), bound
        backtrack(rows, when, lp, db, tree, level)
        clauses.assign(db, db.literals[db.starts[clause]] ^ 1, clause)
    return PAUSED, 0.0


def _decide(rows: Rows, when: Conditions, lp: Simplex, db: Clauses, tree: Tree, assumed: Ints) -> bool:
    """Open a level: the first for all that is assumed, the others for one literal. False in a solution."""
    level, marks = db.counts[LEVEL], tree.marks
    marks[level + 1, 0] = db.counts[TRAIL]
    marks[level + 1, 1], marks[level + 1, 2] = simplex.mark(lp)
    if not level:
        tree.root_cost[0] = simplex.cost_of(lp)
    if len(assumed) and not level:
        db.counts[LEVEL] = 1
        for literal in assumed:
            if not (db.is_true[literal] or db.is_true[literal ^ 1]):
                clauses.assign(db, literal, NONE)
        return True
    literal = _choose(rows, when, lp, db, tree)
    if literal == NONE:
        for binary in range(len(tree.truths)):
            tree.truths[binary] = _is_true_in_lp(when, lp, db, 2 * binary + 1)
        return False
    db.counts[LEVEL] += 1
    clauses.assign(db, literal, NONE)
    return True


def _note_support(when: Conditions, lp: Simplex, db: Clauses) -> None:
    for k in range(lp.counts[simplex.SUPPORT]):
        group = when.group_of[lp.support[k]]
        for place in range(when.literal_starts[group], when.literal_starts[group + 1]):
            clauses.note(db, when.literals[place])


def _switch_on_rows(rows: Rows, when: Conditions, lp: Simplex, db: Clauses, tree: Tree) -> None:
    for place in range(tree.counts[_SWITCHED], db.counts[TRAIL]):
        literal = db.trail[place]
        for k in range(when.group_starts[literal], when.group_starts[literal + 1]):
            group = when.groups[k]
            tree.missing[group] -= 1
            if not tree.missing[group]:
                for row in range(when.row_starts[group], when.row_starts[group + 1]):
                    simplex.switch_on(rows, lp, row)
    tree.counts[_SWITCHED] = db.counts[TRAIL]


def _is_true_in_lp(when: Conditions, lp: Simplex, db: Clauses, literal: int) -> bool:
    if db.is_true[literal] or db.is_true[literal ^ 1]:
        return bool(db.is_true[literal])
    binary = literal >> 1
    lead = lp.state[VALUE, when.later[binary]] - lp.state[VALUE, when.earlier[binary]]
    return bool((lead >= when.threshold[binary]) == literal & 1)


def _choose(rows: Rows, when: Conditions, lp: Simplex, db: Clauses, tree: Tree) -> int:
    """The most active binary whose value in the linear program violates a row. NONE in a solution."""
    for binary in db.by_activity:
        if db.is_true[2 * binary] or db.is_true[2 * binary + 1]:
            continue
        literal = 2 * binary + _is_true_in_lp(when, lp, db, 2 * binary + 1)
        for k in range(when.group_starts[literal], when.group_starts[literal + 1]):
            if _is_violated(rows, when, lp, db, when.groups[k]):
                return int(literal if tree.phase[binary] == NONE else tree.phase[binary])
    return NONE


def _is_violated(rows: Rows, when: Conditions, lp: Simplex, db: Clauses, group: int) -> bool:
    for place in range(when.literal_starts[group], when.literal_starts[group + 1]):
        if not _is_true_in_lp(when, lp, db, when.literals[place]):
            return False
    for row in range(when.row_starts[group], when.row_starts[group + 1]):
        if abs(simplex.shortfall(rows, lp, row)) > simplex.TOLERANCE:
            return True
    return False


def keep_clauses(db: Clauses, tree: Tree, keep: Ints) -> bool:
    """With nothing assigned, drop the clauses not to `keep`. False if the single literals left clash."""
    tree.root_cost[0] = -math.inf
    for literal in range(len(db.first_watcher)):
        db.first_watcher[literal] = NONE
    count = end = 0
    for clause in range(len(keep)):
        if keep[clause]:
            first = end
            for k in range(db.starts[clause], db.starts[clause + 1]):
                db.literals[end] = db.literals[k]
                end += 1
            db.starts[count], db.bounds[count] = first, db.bounds[clause]
            db.last_used[count] = db.last_used[clause]
            count += 1
    db.starts[count], db.counts[clauses.CLAUSES] = end, count
    consistent = True
    for clause in range(count):
        clauses.watch(db, clause)
        literal = db.literals[db.starts[clause]]
        if db.starts[clause + 1] - db.starts[clause] == 1 and not db.is_true[literal ^ 1]:
            if db.is_true[literal]:
                consistent = False
            else:
                clauses.assign(db, literal ^ 1, clause)
    return consistent
