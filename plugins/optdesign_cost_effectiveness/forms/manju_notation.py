"""The symbols of Manju, Candel and van Breukelen, and their cluster and multicentre trials."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from sympy import Expr, sqrt

from optdesign.symbolic import Claim, Equal, ExactTrial, NotNegative, Positive, define, substitute, symbol

SOURCE = "Manju, Candel and van Breukelen, SamP2CeT (Computational Statistics, 2019)"

m = symbol("m", 9, "treated people in a cluster", whole=True)
n = symbol("n", 14, "control people in a cluster", whole=True)
k_t = symbol("k_t", 8, "treated clusters", whole=True)
k_c = symbol("k_c", 11, "control clusters", whole=True)
k = symbol("k", 13, "centres", whole=True)

budget = symbol("C", 90_000, "budget")
c_t = symbol("c_t", 700, "cost of a treated cluster")
c_c = symbol("c_c", 500, "cost of a control cluster")
c = symbol("c", 600, "cost of a centre")
s_t = symbol("s_t", 60, "cost of a treated person")
s_c = symbol("s_c", 35, "cost of a control person")

effect_size = symbol("ES", 0.4, "`effect_size`")
phi = symbol("varphi", 2.5, "`variance_ratio`")
v_c = symbol("v_c", 400, "`sd_cost` squared")
icc_e = symbol("rho_e", 0.07, "`icc_effect`", below=1)
icc_c = symbol("rho_c", 0.15, "`icc_cost`", below=1)
r_u = symbol("rho_u", 0.3, "`cluster_correlation`", above=-1, below=1)
r_e = symbol("rho_epsilon", -0.2, "`individual_correlation`", above=-1, below=1)

rho = symbol("rho", 0.25, "upper bound of both ICCs", below=1)
r = symbol("r", -0.6, "lower bound of both correlations", above=-1, below=0)
phi_u = symbol("varphi_U", 3, "upper bound of the variance ratio")
v_u = symbol("v_U", 900, "upper bound of the variance of cost")

A = define("A", phi * icc_e + icc_c - 2 * r_u * sqrt(icc_e * icc_c * phi), positive=True)
B = define("B", phi * (1 - icc_e) + (1 - icc_c) - 2 * r_e * sqrt((1 - icc_e) * (1 - icc_c) * phi), positive=True)

WORST = {icc_e: rho, icc_c: rho, r_u: r, r_e: r, phi: phi_u, v_c: v_u}
WORST_SCALE = (phi_u + 1 - 2 * r * sqrt(phi_u)) * v_u


@dataclass(frozen=True)
class TwoLevelTrial:
    """The variance is (`of_clusters` A + `of_people` B) v_c. From sizes of `least` up, the first factor is the larger.

    `best` and `least_variance` give the optimum and its variance for any A and B, with v_c = 1.
    """

    subject: Callable[[], ExactTrial]
    of_clusters: Expr
    of_people: Expr
    least: int
    cost: Expr
    best: Callable[[Expr, Expr], dict[Any, Expr]]
    least_variance: Callable[[Expr, Expr], Expr]

    def variance(self, between: Expr, within: Expr) -> Expr:
        return self.of_clusters * between + self.of_people * within

    def worst_case_claims(self, trial: ExactTrial) -> Iterator[Claim]:
        """Yield claims that no parameters within the bounds give a design a larger variance than `WORST` does."""
        for correlation in (r_u, r_e):
            yield Positive(f"the variance falls as {correlation} rises", -trial.variance.diff(correlation))
        variance = substitute(trial.variance, {r_u: r, r_e: r})
        for parameter in (phi, v_c):
            yield Positive(f"the variance rises with {parameter}", variance.diff(parameter))
        # What is lost by lowering the ICCs from their bound is a sum of three terms, none of them negative.
        first, second = self.of_clusters, self.of_people
        cross = -r * sqrt(phi) * v_c
        terms = [
            (first - second) * ((phi * v_c + cross) * (rho - icc_e) + (v_c + cross) * (rho - icc_c)),
            cross * first * (sqrt(icc_e) - sqrt(icc_c)) ** 2,
            cross * second * (sqrt(1 - icc_e) - sqrt(1 - icc_c)) ** 2,
        ]
        lost = substitute(variance, {icc_e: rho, icc_c: rho}) - variance
        yield Equal("the variance at the ICCs' bound exceeds any other by three terms", lost, sum(terms))
        inside = {icc: rho * symbol(f"share_{icc}", icc.example / rho.example, below=1) for icc in (icc_e, icc_c)}
        inside |= {size: symbol(size.name, size.example, above=self.least) for size in (m, n)}
        yield NotNegative("the first term is not negative", substitute(terms[0], inside))
        for term in terms[1:]:
            yield NotNegative("a squared term is not negative", term)


def _subject(design: Mapping[str, Any], kind: str) -> Callable[[], ExactTrial]:
    outcome = {"kind": "cost-effectiveness", "effect_size": effect_size, "variance_ratio": phi, "sd_cost": sqrt(v_c)}
    correlations = {"icc_effect": icc_e, "icc_cost": icc_c, "cluster_correlation": r_u, "individual_correlation": r_e}
    tables = {"design": {**design, "size": [n, m]}, "outcome": outcome, "correlation": {"kind": kind, **correlations}}
    return partial(ExactTrial, tables)


def _best_cluster_trial(between: Expr, within: Expr) -> dict[Any, Expr]:
    total = (sqrt(c_t) + sqrt(c_c)) * sqrt(between) + (sqrt(s_t) + sqrt(s_c)) * sqrt(within)
    return {
        m: sqrt(c_t * within / (s_t * between)),
        n: sqrt(c_c * within / (s_c * between)),
        k_t: budget * sqrt(between) / (sqrt(c_t) * total),
        k_c: budget * sqrt(between) / (sqrt(c_c) * total),
    }


def _best_multicentre_trial(between: Expr, within: Expr) -> dict[Any, Expr]:
    return {
        m: sqrt(c * within / (s_t * between)),
        n: sqrt(c * within / (s_c * between)),
        k: budget / (sqrt(c * within / between) * (sqrt(s_t) + sqrt(s_c)) + c),
    }


CLUSTER = TwoLevelTrial(
    subject=_subject({"kind": "parallel", "clusters": [k_c, k_t]}, "bivariate-cluster"),
    of_clusters=1 / k_t + 1 / k_c,
    of_people=1 / (k_t * m) + 1 / (k_c * n),
    least=1,
    cost=k_t * (c_t + m * s_t) + k_c * (c_c + n * s_c),
    best=_best_cluster_trial,
    least_variance=lambda a, b: ((sqrt(c_t) + sqrt(c_c)) * sqrt(a) + (sqrt(s_t) + sqrt(s_c)) * sqrt(b)) ** 2 / budget,
)
MULTICENTRE = TwoLevelTrial(
    subject=_subject({"kind": "multicentre", "clusters": k}, "bivariate-slope"),
    of_clusters=1 / k,
    of_people=(1 / m + 1 / n) / k,
    least=2,
    cost=k * (c + m * s_t + n * s_c),
    best=_best_multicentre_trial,
    least_variance=lambda a, b: (sqrt(b) * (sqrt(s_t) + sqrt(s_c)) + sqrt(a * c)) ** 2 / budget,
)
