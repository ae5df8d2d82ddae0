"""The `matrix` correlation: covariance matrices over periods, given outright."""

from typing import Any

import numpy as np

from optdesign.plugin import CorrelationKind, Covariance, Pair, StudyError, Value, covariance_matrix, option


class GivenMatrix(CorrelationKind):
    """Covariances between periods, given outright in the outcome's units."""

    kind = "matrix"
    standardised = False

    cluster: Any = option(
        label="Cluster covariance matrix",
        help="Periods by periods: the covariance of two different people in a cluster.",
    )
    individual: Any = option(
        None,
        label="Individual covariance matrix",
        help="What one person adds: periods by periods for a cohort, or one residual variance.",
    )

    def covariance(self, pair: Pair) -> Covariance:
        within = (
            pair.same * (self.individual or 0)
            if not isinstance(self.individual, tuple)
            else self._lookup("individual", pair)
        )
        return Covariance(self._lookup("cluster", pair), within)

    def components(self) -> dict[str, Value]:
        own = np.diag(self.individual) if isinstance(self.individual, tuple) else self.individual or 0
        return {
            "mean cluster variance": np.diag(self.cluster).mean(),
            "mean individual variance": np.mean(own),
        }

    def _lookup(self, key: str, pair: Pair) -> Value:
        matrix = np.array(getattr(self, key))
        periods = int(pair.first.period.max()) + 1
        if len(matrix) != periods:
            raise StudyError(
                f"correlation.{key}",
                f"has {len(matrix)} lines, but the design has {periods} periods. Give one each.",
            )
        return matrix[pair.first.period, pair.second.period]

    @classmethod
    def _read(cls, key: str, value: Any) -> Any:
        if key == "individual" and isinstance(value, int | float):
            return covariance_matrix([[value]])[0][0]
        return covariance_matrix(value)
