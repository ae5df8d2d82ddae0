"""The version of the package and of its saved files."""

__version__ = "0.1.0"

FORMAT = 1
