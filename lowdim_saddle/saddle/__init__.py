"""Saddle problems and Lagrangians: a method for few variables around a method for many, or the reverse."""
