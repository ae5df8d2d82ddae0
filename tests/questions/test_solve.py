"""Each answer of `solve` has the power, and nothing smaller has."""

from statistics import NormalDist

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import optdesign
from optdesign import NoDesignError, StudyError, load_study, power
from optdesign.questions.solve import solve
from studies import study

PARALLEL = {"kind": "parallel", "clusters": 30, "size": 20}
THREE_ARMS = {**PARALLEL, "arms": 3}
MARGIN = {"sides": 1, "alpha": 0.025, "margin": 0.1}
COSTS = {"kind": "cost-effectiveness", "ceiling_ratio": 20000, "sd_effect": 0.5, "sd_cost": 3000}
BIVARIATE = {
    "kind": "bivariate-cluster",
    "icc_effect": 0.05,
    "icc_cost": 0.2,
    "cluster_correlation": 0.3,
    "individual_correlation": 0.2,
}
STUDIES = {
    "stepped wedge": study(),
    "negative": study(outcome={"effect": -0.3, "sd": 1}, analysis={"test": "t"}),
    "kenward-roger": study(design={**PARALLEL, "size_cv": 0.5}, analysis={"test": "t", "df": "kenward-roger"}),
    "odds ratio": study(design=PARALLEL, outcome={"kind": "binary", "baseline": 0.3, "odds_ratio": 0.5}),
    "means": study(design=PARALLEL, outcome={"kind": "binary", "means": [0.3, 0.5]}),
    "count": study(outcome={"kind": "count", "baseline": 2, "rate_ratio": 1.3}),
    "three arms": study(design=THREE_ARMS, outcome={"effect": [0.5, -0.4], "sd": 1}, analysis={"power": "all"}),
    "three risks": study(design=THREE_ARMS, outcome={"kind": "binary", "means": [0.2, 0.45, 0.7]}),
    "non-inferiority": study(outcome={"effect": 0.2, "sd": 1}, analysis=MARGIN),
    "lower is better": study(
        design=PARALLEL,
        outcome={"kind": "binary", "baseline": 0.3, "risk_difference": -0.15, "link": "logit"},
        analysis={**MARGIN, "better": "lower"},
    ),
    "net benefit": study(design=PARALLEL, outcome={**COSTS, "inmb": 4000}, correlation=BIVARIATE),
    "two differences": study(
        design=PARALLEL, outcome={**COSTS, "effect_difference": 0.3, "cost_difference": 2000}, correlation=BIVARIATE
    ),
    "uncertain": study(correlation={"kind": "exchangeable", "icc": {"min": 0.01, "max": 0.2}}),
}


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("key", ["clusters", "size"])
def test_the_count_is_the_least_with_the_power(name, key):
    found = solve(STUDIES[name], key, power=0.85)
    solved = load_study(found.study)
    step = len(found.design.rows) if key == "clusters" else 1
    assert power(solved).power == found.power >= 0.85
    assert power(solved.changed({f"design.{key}": found.study["design"][key] - step})).power < 0.85


@pytest.mark.parametrize("name", STUDIES)
def test_solving_for_the_effect_undoes_power(name):
    first = power(STUDIES[name])
    assert solve(STUDIES[name], "effect", power=first.power).effects == pytest.approx(first.effects, rel=1e-5)
    found = solve(STUDIES[name], "effect", power=0.6)
    assert 0.6 <= power(found.study).power < 0.6 + 1e-7


@settings(max_examples=15)
@given(st.floats(0.1, 0.99), st.floats(1e-4, 1e5), st.floats(0, 0.5))
def test_the_detectable_effect_of_a_parallel_trial(target, sd, icc):
    data = study(design=PARALLEL, outcome={"sd": sd}, correlation={"kind": "exchangeable", "icc": round(icc, 4)})
    se = sd * (4 * (1 + 19 * round(icc, 4)) / 600) ** 0.5
    expected = se * (NormalDist().inv_cdf(0.95) + NormalDist().inv_cdf(target))
    assert solve({**data, "analysis": {"sides": 1}}, "effect", power=target).effects == pytest.approx([expected])


def test_the_unknown_may_be_absent_from_a_file(tmp_path):
    (tmp_path / "rows.csv").write_text("0,1,1\n0,0,1\n")
    path = tmp_path / "study.toml"
    path.write_text(
        '[Design]\nkind = "matrix"\nfile = "rows.csv"\nclusters = 12\n[outcome]\neffect = 0.4\nsd = 1\n'
        '[correlation]\nkind = "exchangeable"\nicc = 0.05\n[search]\npower = 0.9\n'
    )
    found = solve(path, "Size")
    assert found.design.rows == ["011", "001"]
    assert 0.9 <= found.power < 0.91
    assert solve(study(design={"kind": "parallel", "size": 20})).design.total_clusters == 20


def test_an_absent_effect_takes_the_key_that_is_named():
    data = study(design=THREE_ARMS, outcome={"kind": "binary", "baseline": 0.2})
    found = solve(data, "risk_ratio")
    first, second = found.study["outcome"]["risk_ratio"]
    assert first == second > 1
    assert found.power == pytest.approx(0.8)


def test_lists_keep_their_proportions_and_ranges_their_values():
    assert solve(study(design={**PARALLEL, "clusters": [20, 40]})).design.clusters == [8, 16]
    assert solve(study(design={**PARALLEL, "allocation": [1, 2]})).design.clusters == [8, 16]
    assert solve(study(design={**PARALLEL, "clusters": {"values": [10, 26, 50]}})).design.total_clusters == 26
    low, high = solve(study(design={**PARALLEL, "size": [10, 30]}), "size").design.size
    assert high == 3 * low


def test_too_few_degrees_of_freedom_are_passed_over():
    found = solve(study(outcome={"effect": 5, "sd": 1}, analysis={"test": "t", "df": "clusters-parameters"}))
    assert (found.design.total_clusters, found.df) == (8, 2)


def test_says_the_most_that_size_can_reach():
    data = study(design={**PARALLEL, "clusters": 6}, analysis={"sides": 1})
    limit = NormalDist().cdf(0.4 / (4 * 0.05 / 6) ** 0.5 - NormalDist().inv_cdf(0.95))
    with pytest.raises(NoDesignError, match=f"the most is {100 * limit:.1f}%"):
        solve(data, "size")
    with pytest.raises(NoDesignError, match=r"a size of 4\."):
        solve(study(design={**study()["design"], "max_per_cluster": 24}), "size")


@pytest.mark.parametrize("start", [0.9, 0.2, 1e-3])
def test_finds_the_first_crossing_or_the_peak_when_power_rises_and_falls(start):
    data = study(design={**PARALLEL, "clusters": 8}, outcome={"kind": "binary", "baseline": 0.2, "odds_ratio": start})
    base = load_study(data)
    grid = {ratio: power(base.changed({"outcome.odds_ratio": ratio})).power for ratio in (0.95**n for n in range(90))}
    peak = max(grid, key=grid.get)
    assert solve(data, "effect", power=grid[peak] - 0.002).natural_effects[0] > peak
    with pytest.raises(NoDesignError, match=f"the most is {int(100 * grid[peak])}"):
        solve(data, "effect", power=grid[peak] + 0.01)


def test_a_risk_cannot_pass_1():
    data = study(
        design={**PARALLEL, "clusters": 4}, outcome={"kind": "binary", "baseline": 0.95, "risk_difference": 0.01}
    )
    with pytest.raises(NoDesignError, match=r"at 0\.05"):
        solve(data, "effect")


def test_notes_a_budget_that_the_answer_breaks():
    assert "over the budget of 100" in solve(study(cost={"budget": 100})).notes[-1]


@pytest.mark.parametrize(
    ("data", "arguments", "field"),
    [
        (study(), {"unknown": "periods"}, "unknown"),
        (study(), {"power": 80}, "power"),
        (study(), {"power": float("nan")}, "power"),
        (study(), {"unknown": "effect", "power": 0.01}, "power"),
        (study(design={**PARALLEL, "size": {"min": 2, "max": 9}}), {}, "design.size"),
        (study(design={**PARALLEL, "allocation": "free"}), {}, "design.allocation"),
        (study(design={**PARALLEL, "clusters": 2, "size": [[3], [4]]}), {}, "design.size"),
        (study(design={"kind": "parallel", "clusters": 8}), {}, "design.size"),
        (study(outcome={"effect": 1}), {"unknown": "effect"}, "outcome.sd"),
        (
            study(outcome={"kind": "binary", "means": [{"min": 0.1, "max": 0.2}, 0.4]}),
            {"unknown": "effect"},
            "outcome.means",
        ),
    ],
)
def test_refusals_name_the_field(data, arguments, field):
    with pytest.raises(StudyError) as caught:
        solve(data, **arguments)
    assert caught.value.field == field


def test_an_effect_that_cannot_be_estimated_has_no_answer():
    for unknown in ("clusters", "size", "effect"):
        with pytest.raises(optdesign.NotEstimableError):
            solve(study(design={"kind": "matrix", "rows": ["01", "01"], "size": 5}), unknown)
