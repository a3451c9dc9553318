"""The front ends of the nonlinear minimax problem, and the choice of method."""
