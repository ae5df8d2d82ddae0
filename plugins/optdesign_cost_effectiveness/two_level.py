"""Effect and cost at two levels: the cluster trial and the multicentre trial of Manju and others."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from optdesign.plugin import Condition, Covariance, Pair, Setting, StudyError, Value, parameter, sqrt
from optdesign_cost_effectiveness.bivariate import Bivariate, Block, block, combine

_BOUNDS_HELP = "Leave out both correlations to treat the ICCs as upper bounds."


class BivariateCluster(Bivariate):
    """Effect and cost each have a cluster effect and a residual, correlated at each level."""

    kind = "bivariate-cluster"
    _cluster_effect: ClassVar[bool] = True
    references = (
        "Manju, Candel and van Breukelen. SamP2CeT: an interactive computer program for sample size and power "
        "calculation for two-level cost-effectiveness trials. Computational Statistics, 2019.",
    )

    icc_effect: Value = parameter(label="ICC of effect", at_least=0, below=1)
    icc_cost: Value = parameter(label="ICC of cost", at_least=0, below=1)
    cluster_correlation: Value = parameter(
        None, label="Effect-cost correlation of clusters", help=_BOUNDS_HELP, at_least=-1, at_most=1
    )
    individual_correlation: Value = parameter(
        None, label="Effect-cost correlation of people", help=_BOUNDS_HELP, above=-1, below=1
    )

    def check(self) -> None:
        keys = ("cluster_correlation", "individual_correlation")
        if len(self.given(*keys)) == 1:
            missing = next(key for key in keys if not self.given(key))
            raise StudyError(
                missing, "is missing. Give both correlations, or neither to treat the ICCs as upper bounds."
            )

    @property
    def bounds_only(self) -> bool:
        return self.cluster_correlation is None

    def levels(self) -> dict[str, Block]:
        if self.bounds_only:
            icc = _larger(self.icc_effect, self.icc_cost)
            return {"cluster": block(icc, icc, 0), "individual": block(1 - icc, 1 - icc, 0)}
        effect, cost = self.icc_effect, self.icc_cost
        return {
            "cluster": block(effect, cost, self.cluster_correlation * sqrt(effect) * sqrt(cost)),
            "individual": block(1 - effect, 1 - cost, self.individual_correlation * sqrt(1 - effect) * sqrt(1 - cost)),
        }

    def conditions(self, pair: Pair) -> Iterator[Condition]:
        if self.bounds_only:
            # Where a cluster is its own control, a larger ICC can mean more power, so an upper bound says nothing.
            yield Condition(
                -1.0 * ((pair.first.entry != pair.second.entry) & self._cluster_effect),
                "correlation.cluster_correlation",
                "with only upper bounds on the ICCs, no cluster has two arms",
                lambda: (
                    "is missing. Upper bounds on the ICCs give the worst case only if each cluster stays in one "
                    "arm. Give both correlations, and give any of the four keys as a range."
                ),
            )

    def covariance(self, pair: Pair) -> Covariance:
        cluster, individual = self.levels().values()
        return Covariance(cluster, combine((pair.same, individual)))


class BivariateSlope(BivariateCluster):
    """The treatment's effect on health and on cost varies between centres. The ICCs are quasi-ICCs."""

    kind = "bivariate-slope"
    _cluster_effect: ClassVar[bool] = False

    def check_setting(self, setting: Setting) -> None:
        if not setting.cluster_effects or setting.arms.count != 2:
            raise StudyError(
                "kind",
                "`bivariate-slope` has no random cluster effect and one slope, so it needs a two-arm multicentre "
                "design. For a cluster trial, use `bivariate-cluster`.",
            )

    def levels(self) -> dict[str, Block]:
        slope, individual = super().levels().values()
        return {"treatment-by-centre": slope, "individual": individual}

    def standardiser(self) -> Block:
        return self.levels()["individual"]

    def covariance(self, pair: Pair) -> Covariance:
        slope, individual = self.levels().values()
        return Covariance(combine((pair.first.entry * pair.second.entry, slope)), combine((pair.same, individual)))


def _larger(first: Value, second: Value) -> Value:
    """Return the larger value. Symbols cannot be compared, so for them it is a formula."""
    if np.asarray(first + second).dtype == object:
        return (first + second + abs(first - second)) / 2
    return np.maximum(first, second)
