"""Decomposition at lulls: each piece of the list is solved and bounded by itself.

Leaving other flights out only makes things easier, so the pieces' bounds add up to one for all. Pieces whose
schedules clash are joined. If that would make one too large, it is fitted in among its frozen neighbours.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate

from tmaflow.optimization.checker.flights import check
from tmaflow.optimization.solvers.core.budget import OutOfTime
from tmaflow.optimization.solvers.core.frozen import Frozen
from tmaflow.optimization.solvers.core.instance import Instance, Trajectories, Trajectory
from tmaflow.optimization.solvers.core.outcome import Infeasible, Outcome, Request, proof_step
from tmaflow.optimization.solvers.search.tree_search import search_tree

Rounds = Callable[[Instance, Request], Iterator[Outcome]]
"""Works on a piece, and gives an outcome after each of its ever longer rounds."""

_GROWTH = 1.5
_LONG = 100  # flights. Work on a piece grows faster than it does, so a longer one ends at a mere pause.


@dataclass(eq=False)
class _Piece:
    instance: Instance
    rounds: Iterator[Outcome]
    alone: Outcome
    done: int = 0


def decompose(
    instance: Instance, request: Request, rounds: Rounds, *, size: float = math.inf, passes: float = math.inf
) -> Outcome:
    """The request's start may leave flights out. Pieces begin with up to `size` flights, and grow."""
    whole, budget, done = _Decomposition(instance, request, rounds, size), request.budget, 0
    try:
        while done < passes and not (budget.spent or whole.is_finished()):
            with budget.keeping(0.0 if whole.is_complete else request.kept_s), suppress(OutOfTime):
                if budget.spent:
                    break
                done += 1
                whole.work(done, size * _GROWTH ** (done - 1))
    except Infeasible as proof:
        return Outcome(conflict=proof.conflict, solver=whole.solver)
    return whole.outcome()


class _Decomposition:
    def __init__(self, instance: Instance, request: Request, rounds: Rounds, size: float) -> None:
        self._instance, self._request, self._rounds = instance, request, rounds
        self._best = Frozen(instance, request.start)
        self._piece_of: dict[str, _Piece] = {}
        self.solver: str | None = None
        for names in _cut(instance, request.start, size):
            self._add(names, -math.inf, {} if self._own(names) else request.hint)

    def outcome(self) -> Outcome:
        return Outcome(
            self._best.plan, sum(piece.alone.bound for piece in self._pieces()), solver=self.solver
        )

    @property
    def is_complete(self) -> bool:
        return self._instance.is_complete(self._best.plan)

    def is_finished(self) -> bool:
        return self.is_complete if self._request.until_complete else self.outcome().proves(self._instance)

    def work(self, round_number: int, size: float) -> None:
        """Bring every piece up to this round, those without a schedule first."""
        budget = self._request.budget
        unproved = [p for p in self._pieces() if self._gap(p) > 1.05 * proof_step(p.instance)]
        # What each proof leaves open can add up to more than one for all may.
        unproved = unproved or [self._join([piece for piece in self._pieces() if self._gap(piece) > 0])]
        waiting, misfits = deque(sorted(unproved, key=lambda piece: bool(piece.alone.plan))), []
        while waiting and not budget.spent:
            piece = waiting.popleft()
            if self._piece_of[next(iter(piece.instance.jobs))] is not piece:
                continue
            while piece.done < round_number and not self._request.is_met_by(piece.alone, piece.instance):
                piece.alone = piece.alone.joined(next(piece.rounds, piece.alone), piece.instance)
                piece.done, self.solver = piece.done + 1, piece.alone.solver or self.solver
                if piece.alone.conflict:
                    raise Infeasible(piece.alone.conflict)
            if clashing := self._adopt(piece):
                other = min(clashing, key=lambda other: len(other.instance.jobs))
                if len(piece.instance.jobs) + len(other.instance.jobs) <= size:
                    waiting.appendleft(self._join([piece, *(clashing if size == math.inf else [other])]))
                else:
                    misfits.append(piece)
        # Fitting them in takes longer than bounding them, so it comes last.
        for piece in misfits:
            if not budget.spent and self._adopt(piece):
                part = self._best.around(piece.instance.jobs.values())
                start = {name: job.settled_trajectory for name, job in part.jobs.items()} | self._own(
                    piece.instance.jobs
                )
                found = search_tree(part, budget, start=start, hint=piece.alone.plan, rounds=round_number)
                for name in piece.instance.jobs:
                    self._best.freeze(name, found.plan[name])

    def _adopt(self, piece: _Piece) -> list[_Piece]:
        """Take the piece's own schedule if it is better, or else name the pieces that it clashes with."""
        plan, own = piece.alone.plan, self._own(piece.instance.jobs)
        if not plan or (own and piece.instance.cost(plan) >= piece.instance.cost(own)):
            return []
        moved = {name: visits for name, visits in plan.items() if visits != own.get(name)}
        jobs = (piece.instance.jobs[name].along(visits) for name, visits in moved.items())
        names = self._best.near(job.within(-math.inf, moved[job.name][-1].arrival) for job in jobs)
        if not plan.keys() >= set(names):
            near = self._instance.only([*names, *moved])
            problem = near.problem.with_flights(job.flight for job in near.jobs.values())
            schedule = near.schedule({name: plan.get(name) or self._best.plan[name] for name in near.jobs})
            if violations := check(problem, schedule):
                others = [name for each in violations for name in each.flights if name not in plan]
                return list(
                    dict.fromkeys(self._piece_of[name] for name in others or near.jobs if name not in plan)
                )
        for name, trajectory in moved.items():
            self._best.freeze(name, trajectory)
        return []

    def _join(self, parts: list[_Piece]) -> _Piece:
        hint = {name: trajectory for part in parts for name, trajectory in part.alone.plan.items()}
        names = [name for part in parts for name in part.instance.jobs]
        return self._add(names, sum(part.alone.bound for part in parts), hint)

    def _add(self, names: list[str], floor: float, hint: Trajectories) -> _Piece:
        part, start = self._instance.only(names), self._own(names)
        floor = max(floor, part.least_conceivable_cost())
        rounds = self._rounds(part, replace(self._request, start=start, floor=floor, hint=hint))
        piece = _Piece(part, rounds, Outcome(start, floor))
        self._piece_of |= dict.fromkeys(names, piece)
        return piece

    def _pieces(self) -> Iterable[_Piece]:
        return dict.fromkeys(self._piece_of.values())

    def _own(self, names: Iterable[str]) -> Trajectories:
        """These flights' part of the best schedule, if they are all in it."""
        own = {name: self._best.plan.get(name, ()) for name in names}
        return own if all(own.values()) else {}

    def _gap(self, piece: _Piece) -> float:
        own = self._own(piece.instance.jobs)
        return piece.instance.cost(own) - piece.alone.bound if own else math.inf


def _cut(instance: Instance, plan: Mapping[str, Trajectory], size: float) -> Iterator[list[str]]:
    """The flights in landing order, split where the runways fall idle, and further down to `size`."""
    idle_s = 2 * max(instance.gaps.widest[runway] for runway in instance.network.airspace.runway_names)
    due = {name: instance.wanted_landing(job) for name, job in instance.jobs.items()}
    landing = {name: plan[name][-1].arrival if name in plan else due[name] + idle_s for name in due}
    names = sorted(landing, key=landing.__getitem__)
    next_due = list(accumulate((min(due[name], landing[name]) for name in reversed(names)), min))[::-1]

    def lull_s(place: int) -> float:
        return next_due[place] - landing[names[place - 1]]

    spans, first = [], 0
    for place in range(1, len(names) + 1):
        if place == len(names) or lull_s(place) > (idle_s if place - first < _LONG else idle_s / 4):
            spans.append((first, place))
            first = place
    spans.reverse()
    while spans:
        first, end = spans.pop()
        if end - first <= size:
            yield sorted(names[first:end], key=due.__getitem__)
            continue
        # A long span is cut near its middle, which keeps the work near linear.
        margin = (end - first) // 4 if end - first > 50 * size else 1
        cut = max(range(first + margin, end - margin + 1), key=lull_s)
        if lull_s(cut) <= 0:
            # Every cut then costs some of the bound, so none is spent on a handful of flights.
            margin = max(int(size) // 3, margin)
            cut = max(range(first + margin, end - margin + 1), key=lull_s)
        spans += [(cut, end), (first, cut)]
