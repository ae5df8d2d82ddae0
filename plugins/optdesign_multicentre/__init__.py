"""Multicentre trials, with every arm in every centre."""

from collections.abc import Sequence
from pathlib import Path

from optdesign.plugin import hookimpl
from optdesign_multicentre.design import Multicentre


@hookimpl
def optdesign_designs() -> list[type]:
    return [Multicentre]


@hookimpl
def optdesign_examples() -> list[Path]:
    return sorted(Path(__file__).with_name("examples").glob("*.toml"))


@hookimpl
def optdesign_closed_forms() -> Sequence[object]:
    from optdesign_multicentre.forms import FORMS

    return FORMS
