"""Bounds for the cutting-plane methods."""

__all__: list[str] = []
