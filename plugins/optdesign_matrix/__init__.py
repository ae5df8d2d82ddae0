"""Any treatment matrix, given row by row."""

from pathlib import Path

from optdesign.plugin import hookimpl
from optdesign_matrix.design import Matrix


@hookimpl
def optdesign_designs() -> list[type]:
    return [Matrix]


@hookimpl
def optdesign_examples() -> list[Path]:
    return sorted(Path(__file__).with_name("examples").glob("*.toml"))
