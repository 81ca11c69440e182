"""Vectors, triangular factors and bases, for every engine."""
