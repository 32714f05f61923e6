"""The compiled steps of the search: a label's next landings, their outlook, and those worth keeping."""

from math import inf
from typing import Any

from tmaflow.optimization.solvers.sequencing.native import inner, kernel
from tmaflow.optimization.solvers.sequencing.records import (
    Floats,
    Forecast,
    Integers,
    Layer,
    Model,
    Records,
)

SAME_S = 1e-7
OVERRUN_COST = 30.0
"""What a second outside a window costs, in seconds of delay."""


@inner
def _piece_at(pieces: Records, runway: int, time: float) -> int:
    low, high = 0, pieces.shape[1] - 1
    while low < high:
        middle = (low + high) // 2
        if time < pieces[runway, middle]["end"] - SAME_S:
            high = middle
        else:
            low = middle + 1
    return low


@inner
def _behind(pieces: Records, runway: int, time: float, gap: float) -> float:
    """The first open time that is `gap`, as the capacity then stretches it, behind a landing at `time`."""
    index = _piece_at(pieces, runway, time)
    piece, least = pieces[runway, index], time
    if gap > 0:
        least = max(time, min(time + piece["headway"], piece["headway_ends"]))
    while True:
        piece = pieces[runway, index]
        if piece["factor"] < inf:
            landing = max(least, time + gap * piece["factor"], piece["start"])
            if landing < piece["end"] - SAME_S or piece["end"] == inf:
                return float(landing)
        index += 1


@inner
def _cost(flight: Any, saving: float, landing: float) -> float:
    cheap_s = min(landing, flight["cheap_until"]) - flight["ideal"]
    return float(flight["weight"] * (landing - flight["ideal"] - saving * cheap_s))


@inner
def _fly(model: Model, number: int, route_number: int, ready: Floats, times: Floats) -> float:
    """Fill `times` with the earliest passages behind all that have passed. Returns the window's overrun."""
    flight, route = model.flights[number], model.routes[route_number]
    first, last = route["first_point"], route["end_point"] - route["first_point"] - 1
    time = flight["earliest"]
    if flight["settled"]:
        times[0] = time
        return 0.0
    for index in range(last + 1):
        point = model.points[first + index]
        time = times[index] = max(time + point["shortest"], ready[point["station"], point["column"]])
    landing = times[last] = _behind(model.pieces, route["runway"], max(time, flight["opens"]), 0.0)
    for index in range(last, 0, -1):
        times[index - 1] = max(times[index - 1], times[index] - model.points[first + index]["longest"])
    return float(max(times[0] - flight["latest"], landing - flight["closes"]))


@inner
def _follow(model: Model, layer: Layer, step: Any, ready: Floats, times: Floats) -> None:
    """Fill `ready` with the state after `step`."""
    wake, route = model.flights[step["flight"]]["wake"], model.routes[step["route"]]
    before = layer.ready[step["parent"]]
    for station in range(ready.shape[0]):
        for column in range(ready.shape[1]):
            ready[station, column] = before[station, column]
    _fly(model, step["flight"], step["route"], before, times)
    for index in range(route["end_point"] - route["first_point"] - 1):
        station = model.points[route["first_point"] + index]["station"]
        for column in range(ready.shape[1]):
            ready[station, column] = max(
                ready[station, column], times[index] + model.gaps[station, wake, column]
            )
    for runway in range(model.across.shape[0]):
        for column in range(ready.shape[1]):
            gap = model.across[route["runway"], runway, wake, column]
            time = step["landing"] + gap
            if runway == route["runway"] and model.pieces.shape[1] > 1:
                time = _behind(model.pieces, runway, step["landing"], gap)
            ready[runway, column] = max(ready[runway, column], time)


@inner
def _has_landed(model: Model, heads: Integers, number: int) -> bool:
    flight = model.flights[number]
    return bool(heads[flight["chain"]] > flight["position"])


@inner
def _may_go_next(model: Model, heads: Integers, number: int, turn: int) -> bool:
    flight = model.flights[number]
    for index in range(flight["first_leader"], flight["end_leader"]):
        if not _has_landed(model, heads, model.leaders[index]):
            return False
    if not flight["counted"]:
        return True
    if turn >= model.max_shift:
        overdue = model.by_place[turn - model.max_shift]
        is_bound = overdue != number and model.flights[overdue]["place"] >= 0
        if is_bound and not _has_landed(model, heads, overdue):
            return False
    return bool(flight["place"] <= turn + model.max_shift)


@inner
def _hinders_settled(model: Model, heads: Integers, number: int, runway: int, landing: float) -> bool:
    flight = model.flights[number]
    for index in range(len(model.settled)):
        other = model.flights[model.settled[index]]
        if model.settled[index] != number and not _has_landed(model, heads, model.settled[index]):
            there = model.routes[other["first_route"]]["runway"]
            gap = 0.0 if flight["settled"] else model.across[runway, there, flight["wake"], other["wake"]]
            if landing + gap * model.least_factor > other["ideal"] + SAME_S:
                return True
    return False


@inner
def _offer(
    model: Model, layer: Layer, label: int, number: int, steps: Records, first: int, times: Floats
) -> tuple[int, bool]:
    """Add the flight's best step to each runway. Returns the end of the steps, and whether it is late."""
    flight, parent, count, late = model.flights[number], layer.steps[label], first, True
    for route_number in range(flight["first_route"], flight["end_route"]):
        route = model.routes[route_number]
        runway = route["runway"]
        # Routes come by runway, the quickest first.
        is_rival = count > first and model.routes[steps[count - 1]["route"]]["runway"] == runway
        to_beat = steps[count - 1]["cost"] - SAME_S if is_rival else inf
        at_best = max(flight["earliest"] + route["quickest"], layer.ready[label, runway, flight["wake"]])
        if parent["cost"] + _cost(flight, model.saving, at_best) >= to_beat:
            continue
        overrun = _fly(model, number, route_number, layer.ready[label], times)
        landing = times[route["end_point"] - route["first_point"] - 1]
        cost = parent["cost"] + _cost(flight, model.saving, landing)
        if overrun > 100 * SAME_S:
            cost += flight["forfeit"] + OVERRUN_COST * overrun
        else:
            late = False
        if cost < to_beat and not _hinders_settled(model, layer.heads[label], number, runway, landing):
            count += not is_rival
            step = steps[count - 1]
            step["parent"], step["flight"], step["route"] = label, number, route_number
            step["landing"], step["cost"], step["rank"] = landing, cost, cost + 1e-4 * landing
            step["key"], step["turn"] = parent["key"] ^ flight["key"], parent["turn"] + flight["counted"]
    return count, late


@inner
def _drop_idlers(model: Model, steps: Records, first: int, end: int) -> int:
    """Drop each step before which another fits wholly. Returns the new end."""
    for index in range(first, end):
        step = steps[index]
        runway, wake = model.routes[step["route"]]["runway"], model.flights[step["flight"]]["wake"]
        for ahead in range(first, end):
            other = steps[ahead]
            there, kind = model.routes[other["route"]]["runway"], model.flights[other["flight"]]["wake"]
            if other["landing"] + model.leads[there, kind, runway, wake] <= step["landing"]:
                step["rank"] = inf
                break
    count = first
    for index in range(first, end):
        if steps[index]["rank"] < inf:
            steps[count] = steps[index]
            count += 1
    return count


@kernel
def extend(model: Model, layer: Layer, steps: Records, times: Floats) -> int:
    """Fill `steps` with each chain's next flight on each runway, from each label. Returns their number."""
    count = 0
    for label in range(len(layer.steps)):
        first, heads, overdue = count, layer.heads[label], False
        for chain in range(len(heads)):
            number, own = model.members[heads[chain]], count
            if number < 0 or not _may_go_next(model, heads, number, layer.steps[label]["turn"]):
                continue
            count, late = _offer(model, layer, label, number, steps, own, times)
            # A flight that is late already only gets later, so such flights go next and the label pays now.
            if late and not overdue and model.flights[number]["forfeit"] > 0:
                for index in range(count - own):
                    steps[first + index] = steps[own + index]
                count, overdue = first + count - own, True
            elif overdue and not late:
                count = own
        count = _drop_idlers(model, steps, first, count)
    return count


@inner
def _serve(model: Model, forecast: Forecast, number: int, free: Floats) -> float:
    """Land a flight first come, first served, in a model of few queues. Returns its cost."""
    flight = model.flights[number]
    wake, gate, waited = flight["wake"], flight["gate"], 0.0
    if gate >= 0:
        passes = max(flight["at_gate"], free[gate] + forecast.before[gate, wake])
        free[gate], waited = passes + forecast.after[gate, wake], passes - flight["at_gate"]
    landing, chosen = inf, 0
    for runway in range(model.releases.shape[1]):
        time = max(model.releases[number, runway] + waited, free[runway] + forecast.before[runway, wake])
        if model.pieces.shape[1] > 1 and time < inf:
            time = _behind(model.pieces, runway, time, 0.0)
        if time < landing:
            landing, chosen = time, runway
    free[chosen] = landing + forecast.after[chosen, wake]
    if model.pieces.shape[1] > 1:
        free[chosen] = _behind(model.pieces, chosen, landing, forecast.after[chosen, wake])
    return float(_cost(flight, model.saving, landing) + OVERRUN_COST * max(landing - flight["last"], 0.0))


@kernel
def price(
    model: Model, forecast: Forecast, free: Floats, landings: Floats, nudge_s: float, reach: int
) -> None:
    """Serve the whole list. Fill in how long it keeps the runways busy, and the forecast's prices."""
    now, nudged, count = free[0], free[1], len(model.flights)
    for number in range(count):
        base = 0.0
        for server in range(-1, len(now)):
            for index in range(len(now)):
                nudged[index] = now[index] + nudge_s * (index == server)
            total = 0.0
            for later in range(number, min(number + reach, count)):
                total += _serve(model, forecast, later, nudged)
            if server < 0:
                base = total
            else:
                forecast.prices[number, server] = max(total - base, 0.0) / nudge_s
        _serve(model, forecast, number, now)
        for runway in range(model.releases.shape[1]):
            landings[number] = max(landings[number], now[runway])


@kernel
def rank(
    model: Model,
    forecast: Forecast,
    layer: Layer,
    steps: Records,
    horizon: int,
    ready: Floats,
    times: Floats,
    waiting: Integers,
) -> None:
    """Rank each step by its cost, that of serving the flights up to `horizon`, and the price of the rest."""
    label, count = -1, 0
    for index in range(len(steps)):
        step = steps[index]
        if step["parent"] != label:
            label, count, first = step["parent"], 0, horizon
            for chain in range(layer.heads.shape[1]):
                if model.members[layer.heads[label, chain]] >= 0:
                    first = min(first, model.members[layer.heads[label, chain]])
            for number in range(first, horizon):
                waiting[count] = number
                count += not _has_landed(model, layer.heads[label], number)
        _follow(model, layer, step, ready, times)
        free = times
        for server in range(len(forecast.stations)):
            free[server] = 0.0
            for wake in range(len(forecast.mix)):
                free[server] += forecast.mix[wake] * ready[forecast.stations[server], wake]
        total = step["cost"]
        for place in range(count):
            if waiting[place] != step["flight"]:
                total += _serve(model, forecast, waiting[place], free)
        for server in range(len(forecast.stations)):
            total += forecast.prices[horizon, server] * free[server]
        step["rank"] = total


@kernel
def select(
    model: Model,
    layer: Layer,
    steps: Records,
    order: Integers,
    kept: Layer,
    slack_s: float,
    table: Integers,
    times: Floats,
) -> int:
    """Fill `kept` with the steps in `order`, less those that a kept one dominates. Returns their number.

    One label dominates another if it has landed the same flights, at no more cost, and has every runway
    ready no later. `table` is a hash table of the kept labels, with open addressing.
    """
    count, runways, columns = 0, model.across.shape[0], kept.ready.shape[2] - 1
    for index in range(len(order)):
        step, heads, ready = steps[order[index]], kept.heads[count], kept.ready[count]
        _follow(model, layer, step, ready, times)
        for chain in range(len(heads)):
            heads[chain] = layer.heads[step["parent"], chain]
        heads[model.flights[step["flight"]]["chain"]] += 1
        # Being ready before the next flight of a class can land is worth nothing.
        for column in range(columns):
            times[column] = inf
            for chain in range(len(heads)):
                times[column] = min(times[column], model.soonest[heads[chain], column])
        slot, dominated = step["key"] & (len(table) - 1), False
        while table[slot] >= 0 and not dominated:
            other = table[slot]
            dominated = (
                kept.steps[other]["key"] == step["key"]
                and kept.steps[other]["cost"] <= step["cost"] + slack_s
            )
            for runway in range(runways if dominated else 0):
                for column in range(columns):
                    if (
                        kept.ready[other, runway, column]
                        > max(ready[runway, column], times[column]) + slack_s
                    ):
                        dominated = False
            for chain in range(len(heads) if dominated else 0):
                dominated = dominated and kept.heads[other, chain] == heads[chain]
            slot = (slot + 1) & (len(table) - 1)
        if not dominated:
            table[slot], kept.steps[count] = count, step
            count += 1
            if count == len(kept.steps):
                break
    return count
