"""What a choice of paths, for some entries or for all, means for the timetable."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tmaflow.optimization.trees.paths.fleet import Fleet, Signature, TimedPaths, envelope
from tmaflow.optimization.trees.paths.graph import Edges
from tmaflow.optimization.trees.timetable.cache import TimetableCache
from tmaflow.optimization.trees.timetable.queues import Timing
from tmaflow.optimization.trees.timetable.runway import Stream, WakeGaps, latest_landings, least_by_wake

OPEN = -1

Signatures = tuple[int, ...]
_Gaps = NDArray[np.int32]


class Choice(NamedTuple):
    """For each entry its path and that path's signature, or OPEN. `gaps` are by stream, as in Timing."""

    paths: tuple[int, ...]
    signatures: Signatures
    gaps: _Gaps


class Choices:
    """An open entry stands in with the widest windows and least gaps that its `usable` paths would give.

    So a partial choice that has no timetable cannot be completed to one that has.
    """

    def __init__(self, timed: Sequence[TimedPaths], fleet: Fleet, timetables: TimetableCache) -> None:
        self._timed, self._timetables = timed, timetables
        kinds = list(fleet.kinds.values())
        ends = np.cumsum([0, *map(len, kinds)]).tolist()
        self._streams_of = [slice(*pair) for pair in pairwise(ends)]
        self._light = np.array([kind.light for at_entry in kinds for kind in at_entry], np.intp)
        self._separation = np.array(fleet.wake_gaps, np.int32)[self._light[:, None], self._light]
        self._own_gaps = [
            self._separation[own, own] + (paths.to_go[:, None] - paths.to_go[:, :, None]).max(axis=3)
            for own, paths in zip(self._streams_of, timed, strict=True)
        ]
        self.usable = [
            np.flatnonzero(np.array([_has_times(s) for s in paths.signatures], bool)[paths.signature])
            for paths in timed
        ]
        self._widest: list[Signature] = []
        self._wake_gaps: WakeGaps = fleet.wake_gaps
        self._within_capacity: dict[Signatures, bool] = {}
        self._infeasible: dict[tuple[Signatures, bytes], bool] = {}
        self.nothing = Choice((OPEN,) * len(timed), (OPEN,) * len(timed), self._separation)
        self._propagate()

    def signatures_with(self, signatures: Signatures, entry: int, path: int) -> Signatures:
        return _with(signatures, entry, int(self._timed[entry].signature[path]))

    def within_capacity(self, signatures: Signatures, entry: int, paths: Edges) -> NDArray[np.bool_]:
        """Which of an open entry's paths pass the quick test of the runway's capacity."""
        numbers = self._timed[entry].signature[paths]
        fits = np.zeros(len(self._timed[entry].signatures), bool)
        for number in set(numbers.tolist()):
            fits[number] = self._fits_runway(_with(signatures, entry, number))
        return fits[numbers]

    def viable(self, choice: Choice, entry: int, paths: Edges) -> Edges:
        """The places in `paths`, of an open entry, of those that are not shown to leave no timetable."""
        places = np.flatnonzero(self.within_capacity(choice.signatures, entry, paths))
        if not len(places):
            return places
        paths = paths[places]
        gaps, numbers = self._gaps_with(choice, entry, paths), self._timed[entry].signature[paths]
        flat = np.column_stack([gaps.reshape(len(paths), -1), numbers.astype(np.int32)])
        cases = flat.view(f"V{flat[0].nbytes}").ravel().tolist()
        infeasible = {
            case: self._is_infeasible(self.signatures_with(choice.signatures, entry, paths[row]), gaps[row])
            for case, row in dict(zip(cases, range(len(paths)), strict=True)).items()
        }
        return np.delete(places, np.fromiter(map(infeasible.__getitem__, cases), bool))

    def extended(self, choice: Choice, entry: int, path: int) -> Choice:
        signatures = self.signatures_with(choice.signatures, entry, path)
        gaps = self._gaps_with(choice, entry, np.array([path]))[0]
        return Choice(_with(choice.paths, entry, path), signatures, gaps)

    def timing(self, signatures: Signatures, gaps: _Gaps) -> Timing:
        return Timing(self._streams(signatures), tuple(map(tuple, gaps.tolist())))

    def _gaps_with(self, choice: Choice, entry: int, paths: Edges) -> _Gaps:
        """A follower that takes longer from a shared node is closer behind there than when it lands."""
        own, timed = self._streams_of[entry], self._timed[entry]
        gaps = np.repeat(choice.gaps[None], len(paths), axis=0)
        gaps[:, own, own] = self._own_gaps[entry][paths]
        edges, to_go = timed.paths.edges[paths], timed.to_go[paths, :, None, 1:]
        for other, theirs, path in zip(self._timed, self._streams_of, choice.paths, strict=True):
            if path != OPEN:
                shared = np.logical_and.accumulate(edges == other.paths.edges[path], axis=1)
                longer = (other.to_go[path, :, 1:] - to_go) * shared[:, None, None]
                gaps[:, own, theirs] = self._separation[own, theirs] + longer.max(axis=3, initial=0)
                shorter = -longer.min(axis=3, initial=0)
                gaps[:, theirs, own] = self._separation[theirs, own] + shorter.swapaxes(1, 2)
        return gaps

    def _streams(self, signatures: Signatures) -> tuple[Stream, ...]:
        entries = zip(signatures, self._timed, self._widest, strict=True)
        return sum((widest if n == OPEN else timed.signatures[n] for n, timed, widest in entries), ())

    def _fits_runway(self, signatures: Signatures) -> bool:
        if signatures not in self._within_capacity:
            latest = latest_landings(self._streams(signatures), self._wake_gaps)
            self._within_capacity[signatures] = latest is not None
        return self._within_capacity[signatures]

    def _is_infeasible(self, signatures: Signatures, gaps: _Gaps) -> bool:
        key = signatures, gaps.tobytes()
        if key not in self._infeasible:
            self._infeasible[key] = self._timetables.rules_out(self.timing(signatures, gaps))
        return self._infeasible[key]

    def _propagate(self) -> None:
        """Dropping one entry's infeasible paths narrows its envelope, which may show more."""
        while all(map(len, self.usable)):
            widest = [
                envelope(timed.signatures[number] for number in set(timed.signature[paths].tolist()))
                for timed, paths in zip(self._timed, self.usable, strict=True)
            ]
            gaps = self._least_gaps()
            if widest == self._widest and np.array_equal(gaps, self.nothing.gaps):
                return
            self._widest, self.nothing = widest, self.nothing._replace(gaps=gaps)
            self._wake_gaps = least_by_wake(gaps.tolist(), self._light.tolist())
            self._within_capacity, self._infeasible = {}, {}
            self.usable = [p[self.viable(self.nothing, entry, p)] for entry, p in enumerate(self.usable)]

    def _least_gaps(self) -> _Gaps:
        """All paths share the last edge, and those from one entry share everything."""
        spans = [timed.to_go[paths, :, 1] for timed, paths in zip(self._timed, self.usable, strict=True)]
        least, most = (np.concatenate([pick(span, axis=0) for span in spans]) for pick in (np.min, np.max))
        gaps: _Gaps = self._separation + np.maximum(least - most[:, None], 0)
        for own, own_gaps, paths in zip(self._streams_of, self._own_gaps, self.usable, strict=True):
            gaps[own, own] = own_gaps[paths].min(axis=0)
        return gaps


def _with(values: tuple[int, ...], place: int, value: int) -> tuple[int, ...]:
    return (*values[:place], value, *values[place + 1 :])


def _has_times(signature: Signature) -> bool:
    return all(first <= last for stream in signature for first, last in stream.windows)
