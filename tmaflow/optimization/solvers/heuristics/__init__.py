"""Schedules without proofs: insertion into a reservation table, and the baselines.

May import: `core`, `bounds`.
"""
