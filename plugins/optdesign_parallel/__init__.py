"""Parallel cluster randomised designs."""

from pathlib import Path

from optdesign.plugin import hookimpl
from optdesign_parallel.design import Parallel


@hookimpl
def optdesign_designs() -> list[type]:
    return [Parallel]


@hookimpl
def optdesign_examples() -> list[Path]:
    return sorted(Path(__file__).with_name("examples").glob("*.toml"))
