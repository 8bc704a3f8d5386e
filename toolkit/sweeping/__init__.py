"""Maps of parameter space."""
