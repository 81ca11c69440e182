"""The log-ratio lasso on the clades of a tree."""
