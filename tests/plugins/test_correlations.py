"""Each correlation of a continuous outcome, written out person by person from its definition."""

import numpy as np
from hypothesis import given, settings

from random_trials import assert_matches_dense, generators, random_layout

quick = settings(max_examples=20)
STANDARD = {"effect": 0.3, "sd": 1}


def by_pair(same_cell, other_cell, same_person=None):
    """Correlations for two people in one period, in two periods, and one person in two periods."""

    def correlation(a, b):
        if a[0] == b[0]:
            return 1 if a == b else same_cell
        return same_person if same_person is not None and a[2] == b[2] else other_cell

    return correlation


@quick
@given(generators)
def test_exchangeable(random):
    icc, sd = random.uniform(0, 0.9), 10 ** random.uniform(-3, 4)
    correlation = by_pair(icc, icc)
    assert_matches_dense(
        random_layout(random, partial=True),
        {"effect": 1, "sd": sd},
        {"kind": "exchangeable", "icc": icc},
        lambda a, b: sd**2 * correlation(a, b),
    )


@quick
@given(generators)
def test_an_icc_and_sd_for_each_arm(random):
    icc, sd = random.uniform(0, 0.6, 3), random.uniform(0.5, 2, 3)

    def covariance(a, b):
        first, second = int(a[1]), int(b[1])
        return sd[first] * sd[second] * (1 if a == b else np.sqrt(icc[first] * icc[second]))

    outcome = {"effect": [1, 1], "sd": sd.tolist()}
    assert_matches_dense(random_layout(random, arms=3), outcome, {"kind": "exchangeable", "icc": icc}, covariance)


@quick
@given(generators)
def test_nested_exchangeable(random):
    icc, cac, layout = random.uniform(0, 0.9), random.random(), random_layout(random)
    for keys in ({"cac": cac}, {"between": icc * cac}):
        table = {"kind": "nested-exchangeable", "icc": icc, **keys}
        assert_matches_dense(layout, STANDARD, table, by_pair(icc, icc * cac))


@quick
@given(generators)
def test_closed_cohort(random):
    (icc, cac, iac), layout = random.uniform(0, 0.9, 3), random_layout(random, cohort=True)
    individual = icc * cac + iac * (1 - icc)
    for keys in ({"iac": iac}, {"individual": individual}):
        table = {"kind": "block-exchangeable", "icc": icc, "cac": cac, **keys}
        assert_matches_dense(layout, STANDARD, table, by_pair(icc, icc * cac, individual))


@quick
@given(generators)
def test_open_cohort_is_the_analysis_of_means_when_some_people_stay_and_the_rest_are_new(random):
    (icc, cac, iac), layout = random.uniform(0, 0.9, 3), random_layout(random)
    layout.sizes[:], stay = 4, random.integers(0, 5)
    followed, replaced = by_pair(icc, icc * cac, icc * cac + iac * (1 - icc)), by_pair(icc, icc * cac)
    table = {"kind": "block-exchangeable", "icc": icc, "cac": cac, "iac": iac, "churn": 1 - stay / 4}
    assert_matches_dense(
        layout, STANDARD, table, lambda a, b: (followed if a[2] < stay else replaced)(a, b), cell_means=True
    )


@quick
@given(generators)
def test_decay_counts_unobserved_periods(random):
    (icc, cac, iac), cohort = random.uniform(0, 0.9, 3), random.random() < 0.5

    def covariance(a, b):
        return 1 if a == b else icc * cac ** abs(a[0] - b[0]) + cohort * (a[2] == b[2]) * iac * (1 - icc)

    table = {"kind": "decay", "icc": icc, "cac": cac, "iac": iac if cohort else None}
    assert_matches_dense(random_layout(random, cohort=cohort), STANDARD, table, covariance)


@quick
@given(generators)
def test_every_component_at_once(random):
    names = ("residual", "cluster", "cluster_period", "individual", "treatment")
    sd = dict(zip(names, random.uniform(0.1, 1.5, 5), strict=True))
    decays = dict(zip(("decay", "decay_individual", "decay_treatment"), random.uniform(0.5, 1, 3), strict=True))
    link = random.uniform(-0.4, 0.4)

    def covariance(a, b):
        lag = abs(a[0] - b[0])
        return (
            sd["cluster"] ** 2 * decays["decay"] ** lag
            + sd["cluster_period"] ** 2 * (lag == 0)
            + sd["treatment"] ** 2 * a[1] * b[1] * decays["decay_treatment"] ** lag
            + link * sd["cluster"] * sd["treatment"] * (a[1] + b[1])
            + sd["individual"] ** 2 * decays["decay_individual"] ** lag * (a[2] == b[2])
            + sd["residual"] ** 2 * (a == b)
        )

    table = {"kind": "components", "corr_cluster_treatment": link, **decays, **{f"sd_{n}": sd[n] for n in names}}
    assert_matches_dense(random_layout(random, cohort=True, partial=True), {"effect": 1}, table, covariance)


@quick
@given(generators)
def test_subclusters(random):
    cluster, subcluster, subcluster_period = random.uniform(0, 1, 3)
    layout = random_layout(random)
    layout.sizes *= 2

    def covariance(a, b):
        together = a[2] % 2 == b[2] % 2
        return cluster**2 + together * (subcluster**2 + (a[0] == b[0]) * subcluster_period**2) + (a == b)

    table = {
        "kind": "components",
        "sd_residual": 1,
        "sd_cluster": cluster,
        "subclusters": 2,
        "sd_subcluster": subcluster,
        "sd_subcluster_period": subcluster_period,
    }
    assert_matches_dense(layout, {"effect": 1}, table, covariance)


@quick
@given(generators)
def test_matrices_given_outright(random):
    layout = random_layout(random, cohort=True)
    cluster, individual = (root @ root.T for root in random.normal(size=(2, layout.periods, 9)) / 5)
    table = {"kind": "matrix", "cluster": cluster, "individual": individual}
    assert_matches_dense(
        layout, {"effect": 1}, table, lambda a, b: cluster[a[0], b[0]] + (a[2] == b[2]) * individual[a[0], b[0]]
    )
    assert_matches_dense(
        layout, {"effect": 1}, {**table, "individual": 2}, lambda a, b: cluster[a[0], b[0]] + 2 * (a == b)
    )


@quick
@given(generators)
def test_covariates_explain_a_share_of_each_level(random):
    icc, cac, cluster, individual = random.uniform(0, 0.9, 4)

    def covariance(a, b):
        return icc * (1 if a[0] == b[0] else cac) * (1 - cluster) + (a == b) * (1 - icc) * (1 - individual)

    outcome = {**STANDARD, "r2_cluster": cluster, "r2_individual": individual}
    table = {"kind": "nested-exchangeable", "icc": icc, "cac": cac}
    assert_matches_dense(random_layout(random), outcome, table, covariance)
