"""The engines for the lasso and the L1-plr lasso."""
