"""What `simulate` adds to a result."""

from optdesign.results.record import Record


class SimulationSummary(Record):
    """Empirical error rates, for the chosen variance and test."""

    power: float
    type_one_error: float
    failed: int
