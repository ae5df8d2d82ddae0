"""The stepped wedge and its incomplete relatives."""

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
