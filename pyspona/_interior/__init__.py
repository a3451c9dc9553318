"""A primal-dual interior-point method for large sparse problems. It needs SciPy."""
