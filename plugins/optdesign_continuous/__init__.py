"""The continuous outcome, and the correlation structures of a single outcome."""

from collections.abc import Sequence

from optdesign.plugin import hookimpl
from optdesign_continuous.components import Components
from optdesign_continuous.correlations import BlockExchangeable, Decay, Exchangeable, NestedExchangeable
from optdesign_continuous.given_matrix import GivenMatrix
from optdesign_continuous.outcome import Continuous


@hookimpl
def optdesign_outcomes() -> list[type]:
    return [Continuous]


@hookimpl
def optdesign_correlations() -> list[type]:
    return [Exchangeable, NestedExchangeable, BlockExchangeable, Decay, Components, GivenMatrix]


@hookimpl
def optdesign_closed_forms() -> Sequence[object]:
    from optdesign_continuous.forms import FORMS

    return FORMS
