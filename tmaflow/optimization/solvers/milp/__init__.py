"""The mixed-integer model of any rules, and the timing LP and the relaxer that share its rows.

May import: `core`, `backends`.
"""
