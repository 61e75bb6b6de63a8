"""Grids, operators, functions, objectives, and how they are handed to a solver."""
