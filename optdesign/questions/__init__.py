"""Questions that are answered by asking for the power, or the optimum, many times."""
