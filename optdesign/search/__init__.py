"""Find the best design: spaces, methods, bounds, the continuous optimum and the robust layer."""
