"""Bounds for the methods for many variables."""

__all__: list[str] = []
