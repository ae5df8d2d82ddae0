"""A key that would be ignored, or a model that cannot exist, is refused by name."""

import pytest

import optdesign
from studies import study

COUNTS = {"clusters": 12, "size": 5}
WEDGE = {"kind": "stepped-wedge", "sequences": 3, **COUNTS}
BATCHES = {"kind": "batched-stepped-wedge", "batches": 2, "sequences": 2, **COUNTS}
NESTED = {"kind": "nested-exchangeable", "icc": 0.1}
COHORT = {"kind": "block-exchangeable", "icc": 0.1, "cac": 0.5}
COMPONENTS = {"kind": "components", "sd_residual": 1}
BINARY = {"kind": "binary", "baseline": 0.3}
BENEFIT = {"kind": "cost-effectiveness", "inmb": 1, "ceiling_ratio": 1, "sd_effect": 1, "sd_cost": 1}
SEVEN = {"kind": "bivariate-nested", "effect_within": 0.1, "cost_within": 0.1, "cross_within": 0.02, "cac": 0.5}
TWO_LEVELS = {"icc_effect": 0.1, "icc_cost": 0.1, "cluster_correlation": 0, "individual_correlation": 0}


def refusal(**tables):
    with pytest.raises(optdesign.StudyError) as caught:
        optdesign.power(study(**tables))
    return str(caught.value)


@pytest.mark.parametrize(
    ("design", "field"),
    [
        ({**WEDGE, "periods": 3}, "periods"),
        ({**WEDGE, "sequences": None}, "sequences"),
        ({**WEDGE, "sequences": "free"}, "periods"),
        ({**WEDGE, "sequences": "free", "periods": 4, "step_length": 2}, "step_length"),
        ({**WEDGE, "start_in_control": True}, "start_in_control"),
        ({**WEDGE, "arms": 3, "phase_in": [0.5]}, "phase_in"),
        ({**WEDGE, "phase_in": [0.2, 0.4, 0.6, 0.8]}, "phase_in"),
        ({**WEDGE, "clusters": 10}, "clusters"),
        ({**WEDGE, "interaction": True}, "interaction"),
        ({**WEDGE, "kind": "staircase", "arms": 3}, "arms"),
        ({**WEDGE, "kind": "staircase", "sequences": 250}, "sequences"),
        ({**BATCHES, "delay": 1}, "delay"),
        ({**BATCHES, "period_effects": "calendar"}, "delay"),
        ({"kind": "parallel", "periods": 2, "baseline_periods": 2, **COUNTS}, "periods"),
        ({"kind": "crossover", "periods": 200, "washout": 1, **COUNTS}, "washout"),
        ({"kind": "crossover", "locked": ["01"], **COUNTS}, "locked"),
        ({"kind": "multicentre", "allocation": [1, 2], **COUNTS}, "allocation"),
        ({"kind": "multicentre", "clusters": 5, "size": [1, 2, 3]}, "size"),
    ],
)
def test_designs(design, field):
    assert refusal(design=design).startswith(f"design.{field}: ")


@pytest.mark.parametrize(
    ("outcome", "correlation", "field", "words"),
    [
        (None, NESTED, "correlation.cac", "missing"),
        (None, {**NESTED, "cac": 0.5, "between": 0.05}, "correlation.cac", "only one"),
        (None, {**NESTED, "between": 0.2}, "correlation.between", "0.1"),
        (None, {**COHORT, "individual": 0.01}, "correlation.individual", "0.05"),
        (None, {**COHORT, "individual": 0.96}, "correlation.individual", "0.95"),
        (None, {"kind": "decay", "icc": 0.1, "cac": 0.5, "churn": 0.2}, "correlation.churn", "iac"),
        (None, {"kind": "exchangeable", "icc": [0.1, 0.1, 0.1]}, "correlation.icc", "each arm"),
        (None, COMPONENTS, "outcome.sd", "sets the variances"),
        ({"effect": 1}, None, "outcome.sd", "missing"),
        ({"effect": [1, 1], "sd": 1}, None, "outcome.effect", "each effect"),
        ({"effect": 1, "sd": 1, "baseline": 2}, None, "outcome.baseline", "identity"),
        ({"effect": 1}, {**COMPONENTS, "decay": 0.5}, "correlation.decay", "sd_cluster"),
        ({"effect": 1}, {"kind": "components", "sd_cluster": 1}, "correlation.sd_residual", "above 0"),
        ({"effect": 1}, {"kind": "matrix", "cluster": [[1]], "individual": 1}, "correlation.cluster", "5 periods"),
        ({**BINARY, "risk_difference": 0.8}, None, "outcome.risk_difference", "1.1"),
        ({**BINARY, "risk_ratio": 2, "odds_ratio": 2}, None, "outcome.odds_ratio", "only one"),
        ({**BINARY, "means": [0.1, 0.2]}, None, "outcome.baseline", "means"),
        ({**BINARY, "odds_ratio": 25}, {"kind": "exchangeable", "icc": 0.3}, "correlation", "to 0.2"),
        ({**BINARY, "odds_ratio": 4}, {**COHORT, "individual": 0.6}, "correlation", "to 0.5"),
        ({**BINARY, "odds_ratio": 2, "model": "conditional"}, None, "outcome.model", "components"),
        ({**BINARY, "odds_ratio": 2, "model": "conditional"}, COMPONENTS, "outcome.model", "sd_residual"),
        ({"kind": "count", "baseline": 1, "rate_difference": -2}, None, "outcome.rate_difference", "above 0"),
        (BENEFIT, None, "correlation.kind", "bivariate"),
        (BENEFIT, {**SEVEN, "cross_individual": 0.99}, "correlation.cross_individual", "0.92"),
        (BENEFIT, {**SEVEN, "cross_individual": 0.5, "cross_within": 0.2}, "correlation.cross_between", "0.05"),
        (BENEFIT, {"kind": "bivariate-slope", **TWO_LEVELS}, "correlation.kind", "multicentre"),
        ({**BENEFIT, "variance_ratio": 1}, {"kind": "bivariate-cluster", **TWO_LEVELS}, "outcome.ceiling_ratio", ""),
    ],
)
def test_models(outcome, correlation, field, words):
    tables = {name: table for name, table in (("outcome", outcome), ("correlation", correlation)) if table}
    message = refusal(**tables)
    assert message.startswith(f"{field}: ") and words in message


def test_a_cohort_cannot_change_size():
    design = {"kind": "matrix", "rows": ["01", "00"], "size": [[3, 4], [3, 3]]}
    assert "churn" in refusal(design=design, correlation={**COHORT, "iac": 0.5})
