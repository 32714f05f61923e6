"""Long lists cut at their lulls or into a rolling horizon, and the engine for busy periods.

May import: `core`, `milp`, `bounds`, `heuristics`, `search`.
"""
