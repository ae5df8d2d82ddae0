"""The criteria, cost and search methods that come with optdesign. They register like any plug-in's."""

from optdesign.builtin.cost import LinearCost
from optdesign.builtin.criteria import Determinant, LargestEigenvalue, LargestVariance, MeanVariance
from optdesign.hookspecs import hookimpl


@hookimpl
def optdesign_criteria() -> list[type]:
    return [Determinant, MeanVariance, LargestVariance, LargestEigenvalue]


@hookimpl
def optdesign_costs() -> list[type]:
    return [LinearCost]
