"""Which parts differ with the outcome, each on its own."""
