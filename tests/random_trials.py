"""Small random trials, and their comparison with the dense calculation."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import strategies

import optdesign
from dense import dense_covariance

generators = strategies.integers(0, 2**32).map(np.random.default_rng)


@dataclass
class Layout:
    """One line of entries and one of sizes for each cluster."""

    rows: np.ndarray
    sizes: np.ndarray
    arms: int

    @property
    def periods(self):
        return self.rows.shape[1]

    def table(self, **keys):
        return {"kind": "matrix", "rows": self.rows, "size": self.sizes, "arms": self.arms, **keys}

    def clusters(self):
        return list(zip(self.rows.tolist(), self.sizes.tolist(), strict=True))


def random_layout(random, *, arms=2, cohort=False, partial=False, clusters=None):
    """Return rows with unobserved cells, unequal sizes and a repeated cluster. A cohort has one size a cluster."""
    shape = (clusters or 2 * arms + random.integers(0, 2), random.integers(2, 5))
    rows = random.integers(0, arms, shape).astype(float)
    if partial:
        rows -= (rows > 0) * random.choice([0, 0, 0.25, 0.6], shape)
    hidden = random.random(shape) < 0.2
    hidden[np.arange(shape[0]), random.integers(0, shape[1], shape[0])] = False
    rows[hidden] = np.nan
    sizes = random.integers(1, 4, (shape[0], 1 if cohort else shape[1])) * np.ones(shape, dtype=int)
    return Layout(np.vstack([rows, rows[:1]]), np.vstack([sizes, sizes[:1]]), arms)


def assert_matches(study, expected):
    """The study gives this covariance, or is refused if `expected` is None."""
    if expected is None:
        with pytest.raises(optdesign.NotEstimableError):
            optdesign.power(study)
        return None
    result = optdesign.power(study)
    np.testing.assert_allclose(result.covariance, expected, rtol=1e-7, atol=1e-9 * np.abs(expected).max())
    return result


def assert_matches_dense(layout, outcome, correlation, person_covariance, *, design=None, analysis=None, **options):
    study = {
        "design": layout.table(**design or {}),
        "outcome": outcome,
        "correlation": correlation,
        "analysis": analysis or {},
    }
    return assert_matches(study, dense_covariance(layout.clusters(), person_covariance, arms=layout.arms, **options))
