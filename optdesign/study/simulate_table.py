"""The `[simulate]` table."""

from typing import Literal

from optdesign.core.arrays import Value
from optdesign.study.fields import option, parameter
from optdesign.study.section import Section


class Simulate(Section):
    """How to check the predicted power by simulation."""

    replicates: Value = parameter(1000, label="Replicates", whole=True, at_least=1, at_most=1_000_000, ranged=False)
    seed: Value = parameter(0, label="Seed", whole=True, at_least=0, ranged=False)
    fit: Literal["mixed", "gee"] | None = option(None, label="Fitted model")
    variance: Literal["model", "BC0", "BC1", "BC2", "BC3"] = option("model", label="Variance estimator")
