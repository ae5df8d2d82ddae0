"""The `matrix` design."""

from optdesign.plugin import GivenRows


class Matrix(GivenRows):
    """Any treatment matrix, given row by row."""

    kind = "matrix"
