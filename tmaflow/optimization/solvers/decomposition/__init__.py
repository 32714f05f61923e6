"""Long lists cut into busy periods, pieces and rolling horizons.

May import: `core`, `milp`, `bounds`, `heuristics`, `search`.
"""
