"""The stepped wedge and its incomplete relatives."""

from collections.abc import Sequence
from pathlib import Path

from optdesign.plugin import hookimpl
from optdesign_stepped_wedge.design import SteppedWedge
from optdesign_stepped_wedge.relatives import BatchedSteppedWedge, DogLeg, Staircase


@hookimpl
def optdesign_designs() -> list[type]:
    return [SteppedWedge, Staircase, BatchedSteppedWedge, DogLeg]


@hookimpl
def optdesign_examples() -> list[Path]:
    return sorted(Path(__file__).with_name("examples").glob("*.toml"))


@hookimpl
def optdesign_closed_forms() -> Sequence[object]:
    from optdesign_stepped_wedge.forms import FORMS

    return FORMS
