"""Worst-case fitting and approximation."""
