"""The log-ratio lasso of Bates and Tibshirani (2019)."""
