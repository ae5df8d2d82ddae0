"""Cluster randomised crossover designs."""

from collections.abc import Sequence
from pathlib import Path

from optdesign.plugin import hookimpl
from optdesign_crossover.design import Crossover


@hookimpl
def optdesign_designs() -> list[type]:
    return [Crossover]


@hookimpl
def optdesign_examples() -> list[Path]:
    return sorted(Path(__file__).with_name("examples").glob("*.toml"))


@hookimpl
def optdesign_closed_forms() -> Sequence[object]:
    from optdesign_crossover.forms import FORMS

    return FORMS
