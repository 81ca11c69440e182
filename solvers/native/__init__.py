"""Structured engines: solvers that know the shape of one problem."""
