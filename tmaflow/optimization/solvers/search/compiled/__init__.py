"""Branch and bound with clause learning and its own simplex, compiled by numba."""
