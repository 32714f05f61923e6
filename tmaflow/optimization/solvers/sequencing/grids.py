"""The runways and gates on grids of time. Every rounding relaxes the rules."""

from math import ceil, inf
from typing import NamedTuple

import numpy as np

from tmaflow.optimization.solvers.sequencing.chains import Link, chain_up
from tmaflow.optimization.solvers.sequencing.merges import Stream, queued_windows, streams
from tmaflow.optimization.solvers.sequencing.records import QUEUE, WINDOW, Floats, Grid, Integers, Records
from tmaflow.optimization.solvers.sequencing.runways import landing_gaps
from tmaflow.optimization.solvers.sequencing.traffic import Traffic

_ROUNDING_S = 1e-4
_CLOSED = 1e18
_BITS = 63
_MOST_CELLS = 150_000  # one step on more would take so long that the time limit could not be kept


class Gate(NamedTuple):
    """Its `cells` begin at `start`, and lead at best to `landings`. Its `users` are in order of arrival."""

    gap_s: float
    start: float
    cells: slice
    landings: Floats
    users: Integers


def fits_a_grid(traffic: Traffic, cells_a_gap: int) -> bool:
    flights = traffic.flights[traffic.flights["settled"] == 0]
    gaps = np.array([landing_gaps(traffic.instance, runway) for runway in traffic.runways])
    if not len(flights) or gaps.min() < 10 or np.any(flights["last"] < flights["ideal"] - _ROUNDING_S):
        return False
    step = gaps.min() * min(traffic.pieces["factor"].min(), 1.0) / cells_a_gap
    return bool((flights["last"].max() - flights["ideal"].min()) / step < _MOST_CELLS)


class Grids:
    """A runway's usual gap takes about `cells_a_gap` cells, and a gate's gap exactly that many.

    All gates' cells are numbered in one row of `gate_cells`, which starts with a gap of cells for no gate.
    """

    def __init__(self, traffic: Traffic, cells_a_gap: int, *, thorough: bool) -> None:
        self._traffic, self.cells_a_gap, self._thorough = traffic, cells_a_gap, thorough
        self._streams = streams(traffic)
        self._releases, self._deadlines = queued_windows(traffic, self._streams)
        self.gates: dict[str, Gate] = {}
        self.gate_cells = 2 * cells_a_gap
        first, last = traffic.flights["ideal"].min(), self._deadlines.max()
        passed = [stream for stream in dict.fromkeys(self._streams) if stream]
        for gate, gap_s in {stream.gate: stream.gap_s for stream in passed}.items():
            onward = [s for one in passed if one.gate == gate for span in one.onward for s in span if s < inf]
            start = first - max(onward)
            count = int((last - min(onward) - start) * cells_a_gap / gap_s) + 2
            users = np.flatnonzero([stream is not None and stream.gate == gate for stream in self._streams])
            users = users[np.argsort(traffic.flights["ideal"][users], kind="stable")]
            landings = start + min(onward) + gap_s / cells_a_gap * np.arange(count)
            self.gates[gate] = Gate(
                gap_s, start, slice(self.gate_cells, self.gate_cells + count), landings, users
            )
            self.gate_cells += count + cells_a_gap
        usable = (self._releases <= self._deadlines[:, None] + _ROUNDING_S) & ~traffic.flights[
            "settled"
        ].astype(bool)[:, None]
        self.runways = [self._grid(r, np.flatnonzero(own)) for r, own in enumerate(usable.T) if own.any()]

    def spread(self, tolls: Floats, coarser: "Grids | None") -> Floats:
        """The tolls of another grid's gate cells, shared out among these."""
        finer = np.zeros(self.gate_cells)
        if coarser:
            parts = self.cells_a_gap // coarser.cells_a_gap
            for name, gate in self.gates.items():
                shared = np.repeat(tolls[coarser.gates[name].cells], parts)[: len(gate.landings)] / parts
                finer[gate.cells][: len(shared)] = shared
        return finer

    def _grid(self, runway: int, numbers: Integers) -> Grid:
        traffic, releases = self._traffic, self._releases[:, runway]
        gaps = landing_gaps(traffic.instance, traffic.runways[runway])
        mix = np.bincount(traffic.flights["wake"][numbers], minlength=len(gaps))
        step = self._step(gaps, mix, gaps.min() * min(traffic.pieces[runway]["factor"].min(), 1.0))
        origin = releases[numbers].min() - 1.5 * step
        flights, own_streams = traffic.flights, list(dict.fromkeys(self._streams[n] for n in numbers))
        numbers = numbers[np.lexsort((releases[numbers], flights["wake"][numbers]))]
        windows = np.zeros(len(numbers), WINDOW)
        windows["flight"], windows["release"] = numbers, releases[numbers]
        windows["weight"], windows["cheap_until"] = (
            flights["weight"][numbers],
            flights["cheap_until"][numbers],
        )
        windows["stream"] = [own_streams.index(self._streams[number]) for number in numbers]
        windows["chain"], deadlines = self._chains(windows)
        windows["first"] = (windows["release"] - origin) // step
        windows["last"] = (deadlines + _ROUNDING_S - origin) // step

        cells = np.arange(windows["last"].max() + 1)
        times = origin + step * cells
        factors, rated = _capacity(traffic.pieces[runway], times, step)
        leads = np.floor(np.where(factors < inf, factors, 1)[:, None, None] * gaps.T / step + 1e-9)
        back = np.maximum.accumulate(np.minimum(cells[:, None, None] - leads, rated[:, None, None]))
        return Grid(
            windows=windows,
            queues=_queues(windows, mix, int((cells[:, None, None] - back).max()), self._thorough),
            times=times,
            closed=np.where(factors < inf, 0.0, _CLOSED),
            back=np.maximum(back, 0).astype(np.uint32, order="C"),
            no_worse=np.ascontiguousarray(np.diag(gaps)[:, None] >= gaps.T),
            passes=np.array([self._passes(stream, runway, times, step) for stream in own_streams]),
            saving=float(traffic.saving),
        )

    def _step(self, gaps: Floats, mix: Integers, least_s: float) -> float:
        """The part of the commonest gap that loses least of the others in rounding. It is below any gap."""
        commonest = gaps[mix.argmax(), mix.argmax()]
        parts = max(self.cells_a_gap, ceil(commonest / least_s))
        steps = commonest / np.arange(parts, 1.5 * parts)
        return float(
            max(steps, key=lambda step: mix @ (np.floor(gaps / step + 1e-9) * step) @ mix + 1e-6 * step)
        )

    def _chains(self, windows: Records) -> tuple[Integers, Floats]:
        """Each window's chain, and its deadline as the chain eases it."""
        flights, saves = self._traffic.flights, bool(self._traffic.saving)
        rows = windows[["flight", "stream", "weight", "release", "cheap_until"]].tolist()
        links = [
            Link(
                (flights["wake"][number], stream, weight),
                release,
                self._deadlines[number],
                (cheap_until * saves,),
            )
            for number, stream, weight, release, cheap_until in rows
        ]
        chains = np.zeros(len(links), np.int64)
        for number, chain in enumerate(chain_up(links)):
            chains[chain] = number
        return chains, np.array([link.deadline for link in links])

    def _passes(self, stream: Stream | None, runway: int, times: Floats, step: float) -> Integers:
        if stream is None:
            return np.zeros((len(times), 3), np.int64)
        (shortest, longest), gate = stream.onward[runway], self.gates[stream.gate]
        ago = np.array([longest + _ROUNDING_S, shortest + _ROUNDING_S, shortest - step - _ROUNDING_S])
        cells = np.floor((times[:, None] - ago - gate.start) * self.cells_a_gap / stream.gap_s)
        passes: Integers = gate.cells.start + np.clip(cells, 0, len(gate.landings) - 1).astype(np.int64)
        return passes


def _queues(windows: Records, mix: Integers, widest: int, thorough: bool) -> Records:
    """Also give the windows their bits. One can have a bit only when no label still holds that of another."""
    queues = np.zeros(len(mix), QUEUE)
    queues["end"] = np.cumsum(mix)
    queues["oldest"] = queues["newest"] = queues["end"] - mix
    # The commonest class has the longest batches to remember, and gains least by landing a flight again.
    queues["remembers"] = (np.arange(len(mix)) != mix.argmax()) | thorough
    for queue in queues[queues["remembers"] == 1]:
        own = windows[queue["oldest"] : queue["end"]]
        is_free = np.ones(len(own), bool)
        is_free[_BITS:] = np.maximum.accumulate(own["last"])[:-_BITS] + widest + 1 < own["first"][_BITS:]
        own["bit"] = is_free << np.arange(len(own)) % _BITS
    return queues


def _capacity(pieces: Records, times: Floats, step: float) -> tuple[Floats, Floats]:
    """For each cell the least factor within it, and the last cell that a rate allows its leader."""
    first, last = (np.searchsorted(pieces["end"], time, "right") for time in (times, times + step))
    factors, cells = pieces["factor"][first], np.arange(len(times))
    for cell in np.flatnonzero(first != last):
        factors[cell] = pieces["factor"][first[cell] : last[cell] + 1].min()
    before_start = np.floor((np.maximum(pieces["start"][first], times[0]) - times[0]) / step)
    rated = np.maximum(cells - np.floor(pieces["headway"][first] / step), before_start)
    return factors, np.where(first == last, rated, cells)
