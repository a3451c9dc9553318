"""The quadratic programs."""
