"""The problem as the method sees it: its rows, their units, their noise and their curvature."""
