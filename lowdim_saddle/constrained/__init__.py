"""Constrained and worst-case problems, solved through their Lagrangians."""
