"""Oracle counts for saddle problems."""

__all__: list[str] = []
