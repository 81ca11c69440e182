"""Lasso paths followed exactly, from knot to knot."""
