"""An estimate, an interval and a q-value for every part, by debiasing one zero-sum lasso."""
