"""Effect and cost on their own scales, person by person, against the engine's net benefit."""

import numpy as np
import pytest
from hypothesis import given, settings

import optdesign
from dense import contrast_covariance
from random_trials import assert_matches, assert_matches_dense, generators, random_layout
from studies import study

quick = settings(max_examples=15)


def random_levels(random, count):
    return [root @ root.T for root in random.normal(size=(count, 2, 4))]


def correlation_of(block):
    return block[0, 1] / np.sqrt(block[0, 0] * block[1, 1])


def two_level_tables(kind, upper, lower, ceiling):
    total = np.diag(upper + lower)
    outcome = {"kind": "cost-effectiveness", "inmb": 1, "ceiling_ratio": ceiling}
    return {**outcome, "sd_effect": total[0] ** 0.5, "sd_cost": total[1] ** 0.5}, {
        "kind": kind,
        "icc_effect": upper[0, 0] / total[0],
        "icc_cost": upper[1, 1] / total[1],
        "cluster_correlation": correlation_of(upper),
        "individual_correlation": correlation_of(lower),
    }


@quick
@given(generators)
def test_three_levels_as_iccs_and_as_matrices(random):
    cluster, period, person = random_levels(random, 3)
    layout, ceiling = random_layout(random, arms=random.integers(2, 4), partial=True), random.uniform(0, 3)
    sd = np.sqrt(np.diag(cluster + period + person))
    within, between, total = (
        block / np.outer(sd, sd) for block in (cluster + period, cluster, cluster + period + person)
    )
    iccs = {"kind": "bivariate-nested", "cross_individual": total[0, 1]}
    for name, place in {"effect": (0, 0), "cost": (1, 1), "cross": (0, 1)}.items():
        iccs |= {f"{name}_within": within[place], f"{name}_between": between[place]}
    matrices = {"kind": "bivariate-components", "cluster": cluster, "cluster_period": period, "individual": person}
    outcome = {"kind": "cost-effectiveness", "inmb": [1] * (layout.arms - 1), "ceiling_ratio": ceiling}

    def covariance(a, b):
        return cluster + (a[0] == b[0]) * period + (a == b) * person

    scaled = {**outcome, "sd_effect": sd[0], "sd_cost": sd[1]}
    assert_matches_dense(layout, scaled, iccs, covariance, contrast=(ceiling, -1))
    assert_matches_dense(layout, outcome, matrices, covariance, contrast=(ceiling, -1))


@quick
@given(generators)
def test_two_level_cluster_trial(random):
    (cluster, person), ceiling = random_levels(random, 2), random.uniform(0, 3)
    assert_matches_dense(
        random_layout(random),
        *two_level_tables("bivariate-cluster", cluster, person, ceiling),
        lambda a, b: cluster + (a == b) * person,
        contrast=(ceiling, -1),
    )


@quick
@given(generators)
def test_multicentre_trial_with_a_fixed_effect_for_each_centre(random):
    (slope, person), ceiling = random_levels(random, 2), random.uniform(0, 3)
    sizes = random.integers(1, 5, (4, 2))
    sizes[0, 0] = random.integers(0, 2)
    information = 0
    for centre, counts in enumerate(sizes):
        treated = np.repeat([0, 1], counts)
        fixed = np.kron(np.c_[np.tile(np.eye(4)[centre], (len(treated), 1)), treated], np.eye(2))
        variance = np.kron(np.outer(treated, treated), slope) + np.kron(np.eye(len(treated)), person)
        information = information + fixed.T @ np.linalg.solve(variance, fixed)
    outcome, correlation = two_level_tables("bivariate-slope", slope, person, ceiling)
    assert_matches(
        study(design={"kind": "multicentre", "clusters": 4, "size": sizes}, outcome=outcome, correlation=correlation),
        contrast_covariance(information, np.array([[0] * 8 + [ceiling, -1]])),
    )


def test_units_of_money_do_not_change_the_power():
    trial = optdesign.load_study("example:australia").changed({"design.clusters": 35, "design.size": 7, "search": {}})
    in_cents = trial.changed({"outcome.inmb": 2089e4, "outcome.ceiling_ratio": 216e4, "outcome.sd_cost": 11635e4})
    result = optdesign.power(trial)
    assert optdesign.power(in_cents).power == pytest.approx(result.power, abs=1e-10)
    assert result.components["standardised ceiling ratio"] == pytest.approx(216 * 6.48 / 11635)


def test_cacs_and_the_two_differences_stand_for_iccs_and_net_benefit():
    within = {"effect_within": 0.1, "cost_within": 0.2, "cross_within": 0.04, "cross_individual": 0.5}
    scales = {"kind": "cost-effectiveness", "ceiling_ratio": 100, "sd_effect": 2, "sd_cost": 300}
    direct = study(
        outcome={**scales, "inmb": 80},
        correlation={"kind": "bivariate-nested", **within, "effect_between": 0.05, "cost_between": 0.16},
    )
    direct["correlation"]["cross_between"] = 0.02
    indirect = study(
        outcome={**scales, "effect_difference": 1, "cost_difference": 20},
        correlation={"kind": "bivariate-nested", **within, "cac": 0.5, "cost_cac": 0.8},
    )
    assert optdesign.power(indirect).power == pytest.approx(optdesign.power(direct).power)
