"""Engines for flights whose only choice is a runway and a time: CTAs and runway-only lists.

May import: `core`, `backends`, `milp`, `search`, `decomposition`.
"""
