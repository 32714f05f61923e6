"""The engine for mixed wake classes: sequence the runways, bound that, then fit the trajectories.

Start at `engine`. docs/sequencing.md describes the method.

May import: `core`, `heuristics`.
"""
