"""The design effect against published formulas."""

import pytest

from optdesign import power
from studies import study

PARALLEL = {"kind": "parallel", "clusters": 12, "size": 10}
CLUSTERING = 1 + 9 * 0.05
#: The correlation of two of a cluster's means.
MEANS = 10 * 0.05 / CLUSTERING
NET_BENEFIT = {"kind": "cost-effectiveness", "inmb": 9, "ceiling_ratio": 2e4, "sd_effect": 0.1, "sd_cost": 3e3}
BIVARIATE = {"icc_effect": 0.05, "icc_cost": 0.05, "cluster_correlation": 0.3, "individual_correlation": 0.3}


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"design": PARALLEL}, [CLUSTERING]),
        ({"design": {**PARALLEL, "allocation": [1, 2]}}, [CLUSTERING * 9 / 8]),
        ({"design": {**PARALLEL, "size_cv": 0.5, "size_cv_method": "design-effect"}}, [1 + (12.5 - 1) * 0.05]),
        ({"design": PARALLEL, "outcome": {"kind": "binary", "means": [0.1, 0.3]}}, [CLUSTERING]),
        ({"design": PARALLEL, "outcome": {"effect": 1, "sd": [1, 3]}}, [CLUSTERING]),
        ({"design": {**PARALLEL, "arms": 3}, "outcome": {"effect": [1, 1], "sd": 2}}, [CLUSTERING] * 2),
        (
            {"design": PARALLEL, "outcome": NET_BENEFIT, "correlation": {"kind": "bivariate-cluster", **BIVARIATE}},
            [CLUSTERING],
        ),
        ({"design": {**PARALLEL, "kind": "crossover"}}, [1 - 0.05]),
        ({"design": {**PARALLEL, "kind": "multicentre"}}, [1 - 0.05]),
        ({"design": {**PARALLEL, "baseline_periods": 1}}, [CLUSTERING * 2 * (1 - MEANS**2)]),
        # Hooper and others, for 4 steps, times the 5 periods.
        ({}, [CLUSTERING * 5 * 12 * (1 - MEANS) * (1 + 4 * MEANS) / (15 * (2 + 4 * MEANS))]),
    ],
)
def test_known_design_effects(tables, expected):
    assert power(study(**tables)).design_effect == pytest.approx(expected)


def test_exposure_weights_scale_the_reference_too():
    half, whole = (power(study(analysis={"exposure_weights": [w, w, 0, 0]})).design_effect for w in (0.5, 1))
    assert half == pytest.approx(whole)
    assert power(study(analysis={"exposure_weights": [1, -1, 0, 0]})).design_effect is None
