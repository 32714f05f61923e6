"""The scheduling problem, its checker, its solvers and the closed loop."""
