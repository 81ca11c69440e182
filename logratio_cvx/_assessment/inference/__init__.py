"""Significance after selection."""
