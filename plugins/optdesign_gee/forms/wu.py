"""Wu, Wong and Crespi: the share of clusters to treat in a parallel trial with a binary outcome."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from sympy import Expr, sqrt

from optdesign.symbolic import (
    Claim,
    ClosedForm,
    Equal,
    ExactTrial,
    Formulas,
    Positive,
    define,
    minimum_claims,
    substitute,
    symbol,
)

SOURCE = "Wu, Wong and Crespi, Maximin optimal designs for cluster randomized trials (Biometrics, 2017)"

k = symbol("k", 12, "clusters", fixed=True)
w = symbol("w", 1 / 3, "share of the clusters that are treated", below=1, fixed=True)
m = symbol("m", 20, "people in a cluster", whole=True)
gamma = symbol("gamma", 2, "cost of a treated cluster over that of a control cluster")
p1 = symbol("pi_1", 0.4, "risk under treatment", below=1)
p2 = symbol("pi_2", 0.25, "risk in control", below=1)
icc1 = symbol("rho_1", 0.1, "`icc` under treatment", below=1)
icc2 = symbol("rho_2", 0.16, "`icc` in control", below=1)
d1, d2 = define("d_1", 1 + (m - 1) * icc1), define("d_2", 1 + (m - 1) * icc2)

_COST = "The best share has the least variance times cost."


def _objective(y: Expr) -> Expr:
    """Return the variance times the cost, apart from a factor that is free of w."""
    return (1 / w + y / (1 - w)) * (gamma * w + 1 - w)


@dataclass(frozen=True)
class _Measure:
    """An effect's variance is `factor` (1/w + y/(1 − w)) / k. `slope` takes its link scale to its own."""

    name: str
    link: str
    slope: Expr
    factor: Expr
    y: Expr

    @cached_property
    def subject(self) -> "partial[ExactTrial]":
        tables = {
            "design": {"kind": "parallel", "clusters": [k * (1 - w), k * w], "size": m},
            "outcome": {"kind": "binary", "link": self.link, "means": [p2, p1]},
            "correlation": {"kind": "exchangeable", "icc": [icc2, icc1]},
        }
        return partial(ExactTrial, tables)

    @property
    def variance(self) -> Expr:
        return self.factor * d1 / (k * m) * (1 / w + self.y / (1 - w))

    def variance_claims(self, trial: ExactTrial, formulas: Formulas) -> Iterator[Claim]:
        yield Equal("the formula is the engine's variance", formulas["variance"], self.slope**2 * trial.variance)

    def share_claims(self, trial: ExactTrial, formulas: Formulas) -> Iterator[Claim]:
        yield from self.variance_claims(trial, {"variance": self.variance})
        yield from minimum_claims(_objective(self.y), {w: formulas["w"]})

    def forms(self) -> list[ClosedForm]:
        words = self.name.replace("-", " ")
        method = "" if self.link == "identity" else f" The delta method takes the variance from the {self.link} scale."
        return [
            ClosedForm(
                name=f"wu-{self.name}-variance",
                title=f"The variance of the {words} in a parallel trial",
                source=f"{SOURCE}, section 2",
                conditions=f"One period, equal sizes, and an ICC for each arm.{method}",
                formulas={"variance": self.variance},
                subject=self.subject,
                claims=self.variance_claims,
            ),
            ClosedForm(
                name=f"wu-{self.name}-share",
                title=f"The most cost-efficient share of clusters to treat, for the {words}",
                source=f"{SOURCE}, sections 2 and 3",
                conditions=_COST,
                formulas={"w": 1 / (1 + sqrt(gamma * self.y))},
                subject=self.subject,
                claims=self.share_claims,
            ),
        ]


def _y(ratio: Expr) -> Expr:
    return define("y", ratio * d2 / d1, positive=True)


_spread1, _spread2 = p1 * (1 - p1), p2 * (1 - p2)
_odds_ratio = p1 * (1 - p2) / (p2 * (1 - p1))
_MEASURES = [
    _Measure("risk-difference", "identity", 1, _spread1, _y(_spread2 / _spread1)),
    _Measure("risk-ratio", "log", p1 / p2, _spread1 / p2**2, _y(_odds_ratio)),
    _Measure("odds-ratio", "logit", _odds_ratio, p1 * (1 - p2) ** 2 / ((1 - p1) ** 3 * p2**2), _y(_spread1 / _spread2)),
]

low, high = symbol("y_min", 0.64, "least plausible y"), symbol("y_max", 2.25, "largest plausible y")


def _maximin_claims(trial: ExactTrial, formulas: Formulas) -> Iterator[Claim]:
    """The worst efficiency is at an end of y's range. One end's rises with w where the other's falls."""
    yield from _MEASURES[0].variance_claims(trial, {"variance": _MEASURES[0].variance})
    y = symbol("y", 1.2)
    local = {w: 1 / (1 + sqrt(gamma * y))}
    yield from minimum_claims(_objective(y), local)
    efficiency = substitute(_objective(y), local) / _objective(y)
    yield Positive("the efficiency rises and then falls with y", efficiency.diff(y) / (1 - w - w * sqrt(gamma * y)))
    root, gap = symbol("root_of_y_min", 0.8), symbol("gap_between_roots", 0.7)
    ends = {low: root**2, high: (root + gap) ** 2}
    share = substitute(formulas["w"], ends)
    at_low, at_high = (substitute(efficiency, {y: end, w: share}) for end in ends.values())
    yield Equal("the share is equally efficient at both ends", at_low, at_high)
    best_low, best_high = (substitute(local[w], {y: end}) for end in ends.values())
    yield Positive("the share is below the best one for y_min", best_low - share)
    yield Positive("the share is above the best one for y_max", share - best_high)


_at_low, _at_high = ((sqrt(gamma) + sqrt(end)) ** 2 for end in (low, high))

FORMS = [
    *(form for measure in _MEASURES for form in measure.forms()),
    ClosedForm(
        name="wu-maximin-share",
        title="The share of clusters to treat that has the best worst-case cost efficiency",
        source=f"{SOURCE}, equation 1",
        conditions="y of any of the three measures ranges from y_min to a larger y_max.",
        formulas={"w": (_at_low - _at_high) / (_at_high * (low - 1) - _at_low * (high - 1))},
        subject=_MEASURES[0].subject,
        claims=_maximin_claims,
    ),
]
