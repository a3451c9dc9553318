"""The nonlinear minimax problem: the evaluation loop, and the solvers built on it."""
