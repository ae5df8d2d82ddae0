"""The numerical engine: designs, their GLS covariance, power and criteria. It does no I/O."""
