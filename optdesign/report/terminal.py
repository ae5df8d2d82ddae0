"""An answer as terminal text."""

from rich.console import Console

from optdesign.results.result import Result
from optdesign.results.table import Table


def print_answer(answer: Result | Table, console: Console) -> None:
    """Print a result or a table for a person."""
    console.print(answer.to_dict())
