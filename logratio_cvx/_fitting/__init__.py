"""What estimators share: the fit skeleton, cross-validation, resampling and the summary."""
