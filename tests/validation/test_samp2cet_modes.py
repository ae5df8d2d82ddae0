"""SamP2CeT's twelve modes, from its own inputs, against the formulas in the appendices of Manju and others."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import optdesign

EFFECT_SIZE, RATIO, BUDGET, MOST_CLUSTERS, MOST_PEOPLE = 0.7, 0.6, 20_000, 44, 9
KNOWN = {"icc_effect": 0.26, "icc_cost": 0.1, "cluster_correlation": 0.3, "individual_correlation": -0.08}
BOUNDS = {"icc_effect": 0.2, "icc_cost": 0.3}
PERSON = np.array([50, 100])
CLUSTER = {"cluster": np.array([400, 600]), "multicentre": 400}
modes = pytest.mark.parametrize(("trial", "known"), list(product(CLUSTER, (True, False))))


def study_of(trial, known, design, budget=None, **search):
    return {
        "design": {"kind": "parallel" if trial == "cluster" else trial, **design},
        "outcome": {
            "kind": "cost-effectiveness",
            "effect_size": EFFECT_SIZE,
            "variance_ratio": RATIO if known else None,
        },
        "correlation": {"kind": f"bivariate-{trial.replace('multicentre', 'slope')}", **(KNOWN if known else BOUNDS)},
        "analysis": {"test": "t"},
        "cost": {"cluster": np.array(CLUSTER[trial]).tolist(), "person": PERSON, "budget": budget},
        "search": search,
    }


def choices(trial):
    design = {"clusters": {"min": 4, "max": MOST_CLUSTERS}, "size": [{"min": 1, "max": MOST_PEOPLE}] * 2}
    return {**design, "allocation": "free"} if trial == "cluster" else design


def variances(known):
    """The paper's A and B."""
    if not known:
        return max(BOUNDS.values()), 1 - max(BOUNDS.values())
    effect, cost, upper, lower = KNOWN.values()
    return tuple(
        RATIO * first + second - 2 * correlation * np.sqrt(first * second * RATIO)
        for first, second, correlation in ((effect, cost, upper), (1 - effect, 1 - cost, lower))
    )


def by_formula(trial, known, clusters, sizes):
    """Return the cost, the noncentrality and the degrees of freedom of designs given as lines of numbers."""
    a, b = variances(known)
    if trial == "cluster":
        cost = (clusters * (CLUSTER[trial] + sizes * PERSON)).sum(axis=-1)
        return cost, EFFECT_SIZE**2 * (a + b) / ((a + b / sizes) / clusters).sum(axis=-1), clusters.sum(axis=-1) - 2
    centres = clusters[..., 0]
    cost = centres * (CLUSTER[trial] + sizes @ PERSON)
    return cost, centres * EFFECT_SIZE**2 / (a / b + (1 / sizes).sum(axis=-1)), centres - 1


def f_power(noncentrality, df):
    return stats.ncf.sf(stats.f.isf(0.05, 1, np.arange(1, 100))[df - 1], 1, df, noncentrality)


def every_design(trial, known):
    counts = product(range(1, MOST_CLUSTERS + 1), repeat=2 if trial == "cluster" else 1)
    clusters = np.array([each for each in counts if 4 <= sum(each) <= MOST_CLUSTERS])[:, None]
    sizes = np.array(list(product(range(1, MOST_PEOPLE + 1), repeat=2)))
    cost, noncentrality, df = by_formula(trial, known, clusters, sizes)
    return cost, f_power(noncentrality, df)


@modes
def test_the_power_of_a_given_design(trial, known):
    clusters = [9, 7] if trial == "cluster" else 9
    result = optdesign.power(study_of(trial, known, {"clusters": clusters, "size": [6, 4]}))
    cost, noncentrality, df = by_formula(trial, known, np.atleast_1d(clusters), np.array([6, 4]))
    assert (result.cost, result.df, result.power) == pytest.approx((cost, df, f_power(noncentrality, df)))


@modes
def test_the_least_budget_for_a_power(trial, known):
    cost, power = every_design(trial, known)
    result = optdesign.optimise(study_of(trial, known, choices(trial), goal="cost", power=0.8))
    assert result.cost == cost[power >= 0.8].min() and result.power >= 0.8 and result.search.proven


@modes
def test_the_most_power_for_a_budget(trial, known):
    cost, power = every_design(trial, known)
    result = optdesign.optimise(study_of(trial, known, choices(trial), BUDGET, goal="power"))
    assert result.power == pytest.approx(power[cost <= BUDGET].max()) and result.search.proven


@modes
def test_the_continuous_optimum_has_the_papers_sizes(trial, known):
    a, b = variances(known)
    result = optdesign.optimise(study_of(trial, known, choices(trial), BUDGET, goal="precision"))
    assert result.continuous.size == pytest.approx(np.sqrt(CLUSTER[trial] * b / (PERSON * a)), rel=1e-3)
