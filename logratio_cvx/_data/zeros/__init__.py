"""Replacing zeros, which have no logarithm."""
