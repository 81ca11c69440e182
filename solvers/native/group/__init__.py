"""The engine for group norms: the group lasso, and the multinomial lasso."""
