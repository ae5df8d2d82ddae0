"""Link functions."""

from collections.abc import Callable
from dataclasses import dataclass

from optdesign.plugin import Value, exp, log


@dataclass(frozen=True)
class Link:
    """A link, its inverse, and the slope of the mean in the linear predictor, given the mean."""

    forward: Callable[[Value], Value]
    inverse: Callable[[Value], Value]
    slope: Callable[[Value], Value]


LINKS = {
    "identity": Link(lambda mean: mean, lambda predictor: predictor, lambda mean: 1),
    "log": Link(log, exp, lambda mean: mean),
    "logit": Link(
        lambda mean: log(mean / (1 - mean)),
        lambda predictor: 1 / (1 + exp(-predictor)),
        lambda mean: mean * (1 - mean),
    ),
}
