"""Outcomes whose variance depends on their mean, against GEE and GLMM formulas with one line per person."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.special import expit, logit

import optdesign
from dense import effect_columns
from random_trials import assert_matches_dense, generators, random_layout
from studies import study

LINKS = {
    "identity": (lambda mean: mean, lambda predictor: predictor, lambda mean: 1),
    "log": (np.log, np.exp, lambda mean: mean),
    "logit": (logit, expit, lambda mean: mean * (1 - mean)),
}
FAMILIES = [("binary", "identity"), ("binary", "log"), ("binary", "logit"), ("count", "identity"), ("count", "log")]


def random_outcome(random, kind, link, layout):
    """Return the table, and an observation's SD and the slope of its mean."""
    forward, inverse, slope = LINKS[link]
    baseline, effect = random.uniform(0.3, 0.5, layout.periods), random.uniform(-0.08, 0.12, layout.arms - 1)
    extra = {"count": {"dispersion": 1.7}, "continuous": {"sd": 1.3}}.get(kind, {})

    def mean(a):
        return inverse(forward(baseline[a[0]]) + effect @ effect_columns(a[1], layout.arms))

    def sd(a):
        return np.sqrt({"binary": mean(a) * (1 - mean(a)), "count": 1.7 * mean(a), "continuous": 1.3**2}[kind])

    table = {"kind": kind, "link": link, "baseline": baseline, "effect": effect, **extra}
    return table, sd, lambda a: slope(mean(a))


@pytest.mark.parametrize(("kind", "link"), [*FAMILIES, ("continuous", "log")])
@settings(max_examples=8)
@given(random=generators)
def test_marginal_model(kind, link, random):
    layout = random_layout(random, arms=random.integers(2, 4), cohort=True, partial=True)
    outcome, sd, slope = random_outcome(random, kind, link, layout)
    icc = random.uniform(0.02, 0.2)

    def covariance(a, b):
        return sd(a) * sd(b) * (1 if a == b else icc if a[0] == b[0] else 0.2 if a[2] == b[2] else icc / 2)

    table = {"kind": "block-exchangeable", "icc": icc, "cac": 0.5, "individual": 0.2}
    assert_matches_dense(layout, outcome, table, covariance, slope=slope)


@pytest.mark.parametrize(("kind", "link"), FAMILIES)
@settings(max_examples=8)
@given(random=generators)
def test_conditional_model(kind, link, random):
    layout = random_layout(random, partial=True)
    outcome, sd, slope = random_outcome(random, kind, link, layout)
    cluster, period = random.uniform(0, 0.3, 2)

    def covariance(a, b):
        return slope(a) * slope(b) * (cluster**2 + (a[0] == b[0]) * period**2) + (a == b) * sd(a) ** 2

    table = {"kind": "components", "sd_cluster": cluster, "sd_cluster_period": period}
    assert_matches_dense(layout, {**outcome, "model": "conditional"}, table, covariance, slope=slope)


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(
    "keys",
    [
        {"means": [0.2, 0.3]},
        {"baseline": 0.2, "risk_difference": 0.1},
        {"baseline": 0.2, "risk_ratio": 1.5},
        {"baseline": 0.2, "odds_ratio": 12 / 7},
    ],
)
def test_every_way_to_give_a_binary_effect_agrees(link, keys):
    forward = LINKS[link][0]
    effect = forward(0.3) - forward(0.2)
    direct = optdesign.power(study(outcome={"kind": "binary", "link": link, "baseline": 0.2, "effect": effect}))
    result = optdesign.power(study(outcome={"kind": "binary", "link": link, **keys}))
    assert (result.effects[0], result.power) == pytest.approx((effect, direct.power))


@pytest.mark.parametrize(
    ("outcome", "scale", "value"),
    [
        ({"kind": "binary", "baseline": 0.2, "risk_ratio": 1.5, "link": "logit"}, "risk ratio", 1.5),
        ({"kind": "binary", "means": [0.2, 0.5]}, "odds ratio", 4),
        ({"kind": "count", "means": [2, 3]}, "rate ratio", 1.5),
        ({"kind": "count", "baseline": 2, "rate_difference": 0.5}, "rate difference", 0.5),
    ],
)
def test_the_effect_is_stated_on_the_users_scale(outcome, scale, value):
    result = optdesign.power(study(outcome=outcome))
    assert (result.effect_scale, result.natural_effects) == (scale, [pytest.approx(value)])


@pytest.mark.parametrize(
    ("structure", "effects"),
    [("nested", [0.1, 0.05, 0.25]), ("independent", [0.1, 0.15, 0.4]), ("factorial", [0.1, 0.15, 0.15])],
)
def test_arms_means_become_the_effects_of_each_structure(structure, effects):
    design = {"kind": "parallel", "arms": 4, "arm_structure": structure, "clusters": 20, "size": 10}
    design["interaction"] = True if structure == "factorial" else None
    outcome = {"kind": "binary", "link": "identity", "means": [0.2, 0.3, 0.35, 0.6]}
    assert optdesign.power(study(design=design, outcome=outcome)).effects == pytest.approx(effects)
