"""The largest inputs that optdesign accepts. Anything larger is refused before work starts."""

ARMS = 10
PERIODS = 250
CLUSTERS = 100_000
SIZE = 10_000_000
CELLS = 1_000_000
RANGE_LENGTH = 100_000
LAYOUTS = 500
FREE_ROWS = 100_000
UNCERTAIN_PARAMETERS = 12
MAGNITUDE = 1e15
FILE_BYTES = 20_000_000
NESTING = 12
