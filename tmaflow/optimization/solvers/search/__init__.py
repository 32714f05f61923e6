"""Branch and bound with clause learning, for any rules on a few dozen flights.

May import: `core`, `backends`, `milp`, `cuts`.
"""
