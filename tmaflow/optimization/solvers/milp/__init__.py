"""The mixed-integer model of any rules, and the best times for given routes and orders.

May import: `core`, `backends`.
"""
