"""Sums over blocks that are coupled by a few rows, solved in rounds of short messages."""
