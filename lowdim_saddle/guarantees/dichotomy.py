"""Bounds for the dichotomy method."""

__all__: list[str] = []
