"""Whether a selection survives other samples, or another treatment of zeros."""
