"""One module for each solver library: HiGHS, Gurobi and CP-SAT.

May import: `core`.
"""
