"""Bounds for Lagrangian saddle problems."""

__all__: list[str] = []
