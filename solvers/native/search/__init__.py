"""The engines that refit candidate ratios in a forward search."""
