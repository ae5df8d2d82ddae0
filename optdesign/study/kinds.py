"""The bases of outcome, correlation, criterion and cost plug-ins."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from optdesign.core.arms import Arms
from optdesign.core.arrays import Array, Value
from optdesign.core.cells import Condition, Covariance, Pair
from optdesign.core.design import Design
from optdesign.core.mean import Trend
from optdesign.errors import PluginError, StudyError
from optdesign.study.fields import parameter
from optdesign.study.section import Kind


@dataclass(frozen=True)
class Setting:
    """What an outcome or correlation may need to know of the rest of the study."""

    arms: Arms
    trend: Trend
    cluster_effects: bool
    #: Whether the columns of the design are arms in one period, as in a multicentre trial.
    concurrent_arms: bool = False


@dataclass(frozen=True, eq=False)
class Distribution:
    """How `simulate` draws an outcome. The default is normal, with the outcome's `covariance`.

    A binary or count outcome takes the correlation's `covariance` as correlations or, if `conditional`, as normal
    random effects on the link scale. A count's variance is `dispersion` times its mean.
    """

    family: Literal["normal", "binary", "count"] = "normal"
    link: Literal["identity", "log", "logit"] = "identity"
    #: The mean under control: one, or a tuple with one for each period.
    control: Value = 0.0
    conditional: bool = False
    dispersion: float = 1.0
    #: The outcome's own keys that a fit estimates, besides the correlation's keys and one overall variance.
    estimated: tuple[str, ...] = ()
    #: With several outcomes: the effects on each one after the first (default 0), and the columns of a simulated
    #: trial, each as its weights on the outcomes.
    other_effects: Sequence[Sequence[float]] = ()
    columns: Mapping[str, Sequence[float]] | None = None


class CorrelationKind(Kind):
    """The base of a correlation plug-in.

    Write formulas with plain arithmetic and `sqrt`, and never branch on a parameter's value: a key may hold
    a batch of numbers or a sympy symbol. `simulate` estimates each numeric key that a study gives, except `churn`
    and `subclusters`, which describe the people: it draws them if they act as in the built-in correlations.
    """

    category: ClassVar[str] = "correlations"
    #: The number of outcomes that it describes.
    outcomes: ClassVar[int] = 1
    #: True if `covariance` gives correlations, which the outcome scales. False if it is in the outcome's units.
    standardised: ClassVar[bool] = True

    def covariance(self, pair: Pair) -> Covariance:
        """Return the covariance of two cells of one cluster."""
        raise PluginError(f"The correlation `{self.kind}` has no `covariance` method. Ask its author to add one.")

    def conditions(self, pair: Pair) -> Iterable[Condition]:
        """Yield what must hold, beyond each key's own limits, for the model to exist."""
        return ()

    def check_setting(self, setting: Setting) -> None:
        """Refuse a study that this correlation does not fit, by raising `StudyError`."""

    def components(self) -> dict[str, Value]:
        """Return the variance components that the keys imply, on the scale of `covariance`."""
        return {}


class OutcomeKind(Kind):
    """The base of an outcome plug-in. The advice on `CorrelationKind`'s formulas holds here too."""

    category: ClassVar[str] = "outcomes"
    #: The number of outcomes measured on each person.
    outcomes: ClassVar[int] = 1

    def effects(self, correlation: CorrelationKind, arms: Arms) -> Sequence[Value]:
        """Return each effect on the scale of the analysis."""
        raise PluginError(f"The outcome `{self.kind}` has no `effects` method. Ask its author to add one.")

    def covariance(self, pair: Pair, correlation: CorrelationKind) -> Covariance:
        """Return the covariance of two cells on the scale of the analysis."""
        raise PluginError(f"The outcome `{self.kind}` has no `covariance` method. Ask its author to add one.")

    def conditions(self, pair: Pair, correlation: CorrelationKind) -> Iterable[Condition]:
        """Yield what must hold, beyond each key's own limits, for the model to exist."""
        return ()

    def check_setting(self, setting: Setting, correlation: CorrelationKind) -> None:
        """Refuse a study that this outcome does not fit, by raising `StudyError`."""

    def components(self, correlation: CorrelationKind) -> dict[str, Value]:
        """Return the variance components and other derived figures that a result should state."""
        return correlation.components()

    def describe(self, correlation: CorrelationKind, arms: Arms) -> str:
        """Return a sentence on the outcome's model, at one parameter point."""
        return (type(self).__doc__ or self.kind).strip().splitlines()[0]

    def natural_effects(self, correlation: CorrelationKind, arms: Arms) -> tuple[str, Sequence[Value]]:
        """Return the name of the scale on which users know the effect, and each effect on that scale."""
        return "difference", self.effects(correlation, arms)

    def distribution(self, correlation: CorrelationKind, arms: Arms) -> Distribution:
        """Return how to draw the outcome, at one parameter point."""
        return Distribution()


class CriterionKind(Kind):
    """The base of a criterion plug-in: a positive summary of the effects' covariance, where less is better."""

    category: ClassVar[str] = "criteria"
    #: The convex form that lets branch and bound prove optima. Leave it None for any other function.
    form: ClassVar[Literal["determinant", "trace", "largest-variance", "eigenvalue"] | None] = None

    def value(self, covariance: Array) -> Array:
        """Return the criterion of each matrix in a batch of shape (..., effects, effects)."""
        raise PluginError(f"The criterion `{self.kind}` has no `value` method. Ask its author to add one.")

    def degree(self, effects: int) -> float:
        """Return d such that doubling the covariance multiplies the criterion by 2 to the power d."""
        identity = np.eye(effects)
        return round(float(np.log2(self.value(2 * identity[None])[0] / self.value(identity[None])[0])), 9)


class CostKind(Kind):
    """The base of a cost plug-in.

    Write `per_cluster` if a trial costs the sum of its clusters: every search can use that, provided that
    more people never cost less. Write `total` for any other function of the design.
    """

    category: ClassVar[str] = "costs"

    budget: Value = parameter(None, label="Budget", help="The most that the trial may cost.", above=0, ranged=False)

    def per_cluster(self, rows: Array, size: Array) -> Array:
        """Return the cost of one cluster on each row. `size` has shape (..., rows, columns), 0 if unobserved."""
        raise StudyError("cost.kind", f"`{self.kind}` does not price single clusters, which this needs. Use `linear`.")

    def total(self, design: Design) -> float:
        """Return the cost of a design."""
        return float(design.clusters @ self.per_cluster(design.rows, design.size))

    @property
    def additive(self) -> bool:
        """Whether a trial costs the sum of its clusters."""
        return type(self).total is CostKind.total

    def describe(self) -> str:
        """Return a sentence on what is paid for."""
        return (type(self).__doc__ or self.kind).strip().splitlines()[0]
