"""Seeded synthetic design problems, and a brute force that judges by the checker alone."""

import math
import random
from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from tmaflow.optimization.trees.checker import _at_nodes, _on_edges, _tree, check_tree
from tmaflow.optimization.trees.geometry.grid import Grid
from tmaflow.optimization.trees.performance.descents import Descent
from tmaflow.optimization.trees.performance.flying import STEPS
from tmaflow.optimization.trees.performance.profiles import Profiles
from tmaflow.optimization.trees.performance.wind import Wind
from tmaflow.optimization.trees.problem import Arrival, Trajectory, TreeProblem, TreeRules, edges_of


def steady(**speeds_kt):
    """Profiles with one speed for each type."""
    return Profiles(
        {
            name: {0.0: Descent(np.zeros(1), np.array([kt], float), np.zeros(1))}
            for name, kt in speeds_kt.items()
        }
    )


def small_grid(rng, entries):
    places = rng.sample([(0, 2), (0, 3), (0, 4), (1, 5), (2, 5), (3, 5), (4, 5), (5, 3), (5, 4)], entries)
    return Grid(columns=6, rows=6, entries=dict(zip("ABCD", places, strict=False)), threshold=(2, 0))


def unit_case(seed):
    """As Dahlberg et al. pose it: unit edge times and fixed entry times."""
    rng = random.Random(seed)
    grid = small_grid(rng, 3)
    flights = [
        Arrival(f"{entry}{minute}", entry, 60 * minute, wake=rng.choice("MMML"))
        for entry in grid.entries
        for minute in rng.sample(range(rng.randrange(2), 9, 2), rng.randint(0, 3))
    ]
    rules = TreeRules(
        window_min=0,
        weight=rng.choice([0, 0.1, 0.5, 1]),
        max_edges=7,
        separation_min=1,
        light_separation_min=rng.choice([1, 2]),
    )
    return TreeProblem(grid=grid, flights=tuple(flights), rules=rules, profiles=None)


def timed_case(seed, *, start_min=0):
    """With windows, wind, and light aircraft that are slower."""
    rng = random.Random(seed)
    grid = small_grid(rng, rng.choice([2, 3]))
    rng = random.Random(f"{seed} {start_min}")
    flights = [
        Arrival(
            f"F{start_min}.{n}",
            rng.choice(list(grid.entries)),
            60 * (start_min + rng.randrange(8)),
            wake=rng.choice("MML"),
        )
        for n in range(4)
    ]
    rules = TreeRules(window_min=rng.choice([1, 1, 2]), weight=rng.choice([0.1, 0.6, 1]), max_edges=6)
    wind = Wind.parse([f"{seed * 77 % 360}/30"] if seed % 2 else [])
    return TreeProblem(
        grid=grid, flights=tuple(flights), rules=rules, profiles=steady(M=260, L=190), wind=wind
    )


def all_routes(grid, entry, max_edges):
    def onward(route, heading):
        if route[-1] == grid.threshold:
            if heading == 4:
                yield route
            return
        for turned in range(8) if heading is None else [(heading + turn) % 8 for turn in (-1, 0, 1)]:
            point = (route[-1][0] + STEPS[turned][0], route[-1][1] + STEPS[turned][1])
            inside = 0 <= point[0] < grid.columns and 0 <= point[1] < grid.rows
            if inside and len(route) <= max_edges and point not in (*route, *grid.entries.values()):
                yield from onward((*route, point), turned)

    return list(onward((grid.entries[entry],), None))


def cost_of(problem, routes):
    tree = sum(math.dist(*edge) for edge in edges_of(routes))
    flown = sum(math.dist(*edge) for flight in problem.flights for edge in pairwise(routes[flight.entry]))
    return problem.grid.cell_nm * (problem.rules.weight * tree + (1 - problem.rules.weight) * flown)


def flying(problem, flight, route, enters_s):
    headings = [STEPS.index((b[0] - a[0], b[1] - a[1])) for a, b in pairwise(route)]
    to_go = problem.steps_to_go(problem.profile_of(flight), np.array([headings[::-1]]))[0, ::-1]
    return Trajectory(flight, route, tuple(float(enters_s + 60 * (to_go[0] - steps)) for steps in to_go))


def brute_force(problem):
    """The least cost, and the least total deviation at that cost; None if there is no design."""

    def least_deviation(routes, placed):
        if len(placed) == len(problem.flights):
            assert not check_tree(problem, routes, placed)
            return sum(abs(flown.times[0] - flown.flight.time) for flown in placed)
        flight, window = problem.flights[len(placed)], int(problem.rules.window_min)
        least, planned = math.inf, flying(problem, flight, routes[flight.entry], flight.time)
        for shift in range(-window, window + 1):
            tried = [*placed, replace(planned, times=tuple(time + 60 * shift for time in planned.times))]
            if not any(_at_nodes(problem, tried)) and not any(_on_edges(problem, tried)):
                least = min(least, least_deviation(routes, tried))
        return least

    trees = [{}]
    unlimited = replace(problem, previous={})
    for entry in problem.grid.entries:
        routes = all_routes(problem.grid, entry, problem.rules.max_edges)
        grown = (tree | {entry: route} for tree, route in product(trees, routes))
        trees = [tree for tree in grown if not any(_tree(unlimited, tree))]
    best = None
    for cost, _, tree in sorted((round(cost_of(problem, t), 6), n, t) for n, t in enumerate(trees)):
        if best and cost > best[0]:
            break
        if not any(_tree(problem, tree)) and (deviation := least_deviation(tree, [])) < math.inf:
            best = min(best or (cost, deviation), (cost, deviation))
    return best
