"""One runway's most profitable landings on a grid of time, when each flight pays a prize for being landed.

It is a label-setting search for a shortest path. A flight may land more than once, but not twice in one batch
of its class, or else a few heavies landing again and again would save every gap between the classes. So a
label remembers its batch's flights, as in the ng-routes of Baldacci, Mingozzi and Roberti (2011).
"""

from math import inf
from typing import Any

from tmaflow.optimization.solvers.sequencing.native import inner, kernel
from tmaflow.optimization.solvers.sequencing.records import Floats, Grid, Integers, Records, Tables


@inner
def _cheapest(tolls: Floats, first: int, last: int) -> int:
    best = last
    for cell in range(first, last):
        if tolls[cell] < tolls[best]:
            best = cell
    return best


@inner
def _least_tolls(grid: Grid, tables: Tables, tolls: Floats) -> None:
    for stream in range(len(grid.passes)):
        passes, best = grid.passes[stream], -1
        for cell in range(len(passes)):
            if best < passes[cell, 0]:
                best = _cheapest(tolls, passes[cell, 0], passes[cell, 2])
            quickest = _cheapest(tolls, passes[cell, 1], passes[cell, 2])
            best = quickest if tolls[quickest] <= tolls[best] else best
            tables.tolls[cell, stream, 0], tables.tolls[cell, stream, 1] = tolls[best], tolls[quickest]


@inner
def _admit(usable: Records, queue: Any, value: float, used: int, label: int) -> None:
    """Add a label to those that the class's next landing can follow, unless one of them dominates it."""
    for index in range(queue["usable"]):
        if usable[index]["value"] <= value and not usable[index]["used"] & ~used:
            return
    if queue["usable"] == len(usable):
        # Two labels become one that is as good as either, which can only lower the bound.
        nearest = usable[0]
        for index in range(len(usable)):
            if abs(usable[index]["value"] - value) < abs(nearest["value"] - value):
                nearest = usable[index]
        used &= nearest["used"]
        if nearest["value"] < value:
            value, label = nearest["value"], nearest["label"]
    count, tried = 0, queue["tried"]
    for index in range(queue["usable"]):
        if usable[index]["value"] < value or used & ~usable[index]["used"]:
            usable[count] = usable[index]
            count += 1
        elif index < tried:
            queue["tried"] -= 1
    usable[count]["value"], usable[count]["used"], usable[count]["label"] = value, used, label
    queue["usable"] = count + 1


@inner
def _charge(grid: Grid, tables: Tables, queue: Any, prizes: Floats, cell: int) -> int:
    """Find what each open window's landing costs in this cell. Returns the bits of those that can pay."""
    while queue["newest"] < queue["end"] and grid.windows[queue["newest"]]["first"] <= cell:
        grid.windows[queue["newest"]]["toll"] = grid.windows[queue["newest"]]["cost"] = inf
        queue["newest"] += 1
    paying = 0
    for index in range(queue["oldest"], queue["newest"]):
        window = grid.windows[index]
        time = max(grid.times[cell], window["release"])
        cost = window["weight"] * (time - grid.saving * min(time, window["cheap_until"]))
        cost -= prizes[window["flight"]]
        if cost >= 0 or cell > window["last"]:
            window["cost"] = inf
            queue["oldest"] += index == queue["oldest"]
            continue
        window["toll"] = min(window["toll"], tables.tolls[cell, window["stream"], 1])
        cost += max(window["toll"], tables.tolls[cell, window["stream"], 0]) + grid.closed[cell]
        window["fell"], window["cost"] = cost < window["cost"], cost
        paying |= window["bit"]
        # A chain lands in order, so a flight uses up those before it.
        uses = (tables.chains[window["chain"]] & paying) | window["bit"]
        window["uses"] = tables.chains[window["chain"]] = uses
    return paying


@inner
def _land(grid: Grid, tables: Tables, wake: int, cell: int, to_beat: float) -> bool:
    """Make the labels that land in this cell. Returns whether there was room for them."""
    queue, usable, labels = tables.queues[wake], tables.usable[wake], tables.labels[wake]
    for index in range(queue["oldest"], queue["newest"]):
        window = grid.windows[index]
        if window["cost"] >= 0:
            continue
        # A label that was tried a cell ago can only do better now if the cost has fallen.
        for place in range(0 if window["fell"] else queue["tried"], queue["usable"]):
            value, used = usable[place]["value"] + window["cost"], usable[place]["used"]
            is_best = value < tables.ends[cell, wake]
            if used & window["bit"] or not (is_best or (value < to_beat and queue["remembers"])):
                continue
            if queue["made"] == len(labels):
                return False
            label = labels[queue["made"]]
            label["value"], label["used"], label["label"] = (
                value,
                used | window["uses"],
                usable[place]["label"],
            )
            label["window"], label["cell"] = index, cell
            if is_best:
                tables.ends[cell, wake], tables.enders[cell, wake] = (
                    value,
                    queue["made"] * len(tables.queues) + wake,
                )
            queue["made"] += 1
    queue["tried"] = queue["usable"]
    return True


@kernel
def find_landings(grid: Grid, tables: Tables, prizes: Floats, tolls: Floats) -> bool:
    """Fill `ends` with the least cost that ends by each cell with each class. False if out of room."""
    _least_tolls(grid, tables, tolls)
    classes = len(tables.queues)
    for cell in range(1, len(grid.times)):
        for wake in range(classes):
            queue, usable, labels = tables.queues[wake], tables.usable[wake], tables.labels[wake]
            tables.ends[cell, wake] = tables.ends[cell - 1, wake]
            tables.enders[cell, wake] = tables.enders[cell - 1, wake]
            if cell < queue["asleep_until"]:
                continue
            paying = _charge(grid, tables, queue, prizes, cell)
            for place in range(queue["usable"]):
                usable[place]["used"] &= paying
            back, value, label, to_beat = grid.back[cell, wake], 0.0, -1, 0.0
            for other in range(classes if queue["oldest"] < queue["newest"] else 0):
                if other != wake and tables.ends[back[other], other] < value:
                    value, label = tables.ends[back[other], other], tables.enders[back[other], other]
                if other != wake and grid.no_worse[wake, other]:
                    to_beat = min(to_beat, tables.ends[cell - 1, other])
            _admit(usable, queue, value, 0, label)
            while queue["ripe"] < queue["made"] and labels[queue["ripe"]]["cell"] <= back[wake]:
                ripe = labels[queue["ripe"]]
                _admit(usable, queue, ripe["value"], ripe["used"] & paying, queue["ripe"] * classes + wake)
                queue["ripe"] += 1
            if not _land(grid, tables, wake, cell, min(value, to_beat)):
                return False
            if queue["oldest"] == queue["newest"] and queue["ripe"] == queue["made"]:
                is_over = queue["newest"] == queue["end"]
                queue["asleep_until"] = len(grid.times) if is_over else grid.windows[queue["newest"]]["first"]
    return True


@kernel
def trace(grid: Grid, tables: Tables, tolls: Floats, number: int, landings: Integers) -> int:
    """Fill `landings` with the flight, cell and gate's cell of each landing up to that label."""
    count = 0
    while number >= 0:
        label = tables.labels[number % len(tables.queues), number // len(tables.queues)]
        window, cell = grid.windows[label["window"]], label["cell"]
        passes = grid.passes[window["stream"]]
        gate = _cheapest(tolls, max(passes[cell, 0], passes[window["first"], 1]), passes[cell, 2])
        landings[0, count], landings[1, count], landings[2, count] = window["flight"], cell, gate
        count, number = count + 1, label["label"]
    return count
