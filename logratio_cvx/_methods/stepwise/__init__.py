"""Stepwise selection of pairwise log-ratios (Coenders and Greenacre 2022)."""
