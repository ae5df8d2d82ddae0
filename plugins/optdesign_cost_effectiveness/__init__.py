"""The bivariate model of effect and cost, for incremental net monetary benefit."""

from collections.abc import Sequence
from pathlib import Path

from optdesign.plugin import hookimpl
from optdesign_cost_effectiveness.nested import BivariateComponents, BivariateNested
from optdesign_cost_effectiveness.outcome import CostEffectiveness
from optdesign_cost_effectiveness.two_level import BivariateCluster, BivariateSlope


@hookimpl
def optdesign_outcomes() -> list[type]:
    return [CostEffectiveness]


@hookimpl
def optdesign_correlations() -> list[type]:
    return [BivariateNested, BivariateComponents, BivariateCluster, BivariateSlope]


@hookimpl
def optdesign_examples() -> list[Path]:
    return sorted(Path(__file__).with_name("examples").glob("*.toml"))


@hookimpl
def optdesign_closed_forms() -> Sequence[object]:
    from optdesign_cost_effectiveness.forms import FORMS

    return FORMS
