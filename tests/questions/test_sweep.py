"""Sweeps and comparisons hold what `power` and `optimise` say of each study."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import optdesign
from optdesign import StudyError, load_study, power
from optdesign.questions.compare import compare
from optdesign.questions.sweep import sweep
from studies import study

CHOICES = {"clusters": {"min": 2, "max": 100}, "size": {"min": 2, "max": 60}}
OPEN = study(
    design={"kind": "crossover", "periods": 4, **CHOICES},
    outcome={"effect": 0.2, "sd": 1},
    correlation={"kind": "nested-exchangeable", "icc": 0.1, "cac": 0.5},
    cost={"cluster": 3000, "person": 250, "budget": 300000},
)


def column(table, name):
    return [line[table.columns.index(name)] for line in table.lines]


def test_two_keys_are_crossed_and_a_refusal_takes_the_place_of_a_number():
    table = sweep(study(), {"ICC": np.array([0.01, 1.5]), "design.size": {"min": 5, "max": 6}})
    assert (table.columns[:3], table.inputs) == (["correlation.icc", "design.size", "power"], 2)
    for icc, size, found, *_, reason in table.lines:
        if icc < 1:
            expected = power(load_study(study()).changed({"correlation.icc": icc, "design.size": size})).power
            assert (found, reason) == (expected, None)
        else:
            assert found is None
            assert reason.startswith("correlation.icc: 1.5 is not allowed")
    assert len(table.lines) == 4


def test_a_swept_key_may_be_absent_a_word_or_a_place_in_a_list():
    assert len(sweep(study(correlation={"kind": "exchangeable"}), {"icc": {"min": 0, "max": 0.1}}).lines) == 11
    assert column(sweep(study(), {"test": ["z", "t"]}), "df") == [None, 6]
    arms = study(design={"kind": "parallel", "arms": 3, "clusters": 9, "size": 9}, outcome={"effect": [1, 1], "sd": 1})
    assert column(sweep(arms, {"effect[1]": [0]}), "power") == pytest.approx([0.05])


def test_ends_of_ranges_move_together():
    ranges = {"kind": "nested-exchangeable", "icc": {"min": 0.01, "max": 0.02}, "cac": {"min": 0.5, "max": 0.9}}
    table = sweep(study(correlation=ranges), {"icc.max": [0.05, 0.1], "cac.min": [0.8, 0.3]}, together=True)
    corners = [
        power(study(correlation={**ranges, "icc": icc, "cac": cac})).power for icc, cac in ((0.05, 0.8), (0.1, 0.3))
    ]
    assert column(table, "power") == pytest.approx(corners)


def test_a_study_with_choices_is_optimised_on_each_line():
    with ThreadPoolExecutor(2) as executor:
        table = sweep(OPEN, {"cost.budget": [100, 100000, 300000]}, executor=executor)
    best = optdesign.optimise(OPEN)
    assert column(table, "refused")[0]
    assert [column(table, name)[2] for name in ("clusters", "size", "power", "continuous size", "proven")] == [
        best.design.total_clusters,
        best.design.size,
        best.power,
        best.continuous.size,
        True,
    ]
    assert column(table, "cost")[1] <= 100000


@pytest.mark.parametrize(
    ("keys", "arguments", "message"),
    [
        ({}, {}, "keys"),
        ({"icc": [0.1], "size": [2], "sd": [1]}, {}, "one or two keys"),
        ({"correlation.iccc": [0.1]}, {}, "Did you mean `icc`"),
        ({"nowhere.icc": [0.1]}, {}, "not a key of a study"),
        ({"periods": [5]}, {}, "design.periods or analysis.periods"),
        ({"icc": [0.1], "correlation.icc.max": [0.2]}, {}, "swept twice"),
        ({"icc": 0.1}, {}, "List from 1"),
        ({"icc": [float("nan")]}, {}, "finite"),
        ({"icc": [2, 3]}, {}, "2 is not allowed"),
        ({"icc.max": [0.2]}, {}, "range first"),
        ({"effect[3]": [0.2]}, {}, "count from 0"),
        ({"size": range(1, 200), "sd": range(1, 200)}, {}, "limit is 10,000"),
        ({"size": [1, 2], "sd": [1]}, {"together": True}, "cannot move together"),
        ({"size": [1]}, {"answer": "best"}, "answer"),
    ],
)
def test_refusals(keys, arguments, message):
    with pytest.raises(StudyError, match=message):
        sweep(study(), keys, **arguments)


def test_designs_are_optimised_under_one_budget():
    others = [{"kind": "parallel", "periods": 4}, {"kind": "stepped-wedge", "sequences": 3}]
    table = compare(OPEN, designs=others, budget=200000)
    cost = {**OPEN["cost"], "budget": 200000}
    each = [
        optdesign.optimise({**OPEN, "cost": cost, "design": {**CHOICES, **design}})
        for design in (OPEN["design"], *others)
    ]
    assert column(table, "design") == ["crossover", "parallel, periods = 4", "stepped-wedge, sequences = 3"]
    assert column(table, "power") == [result.power for result in each]
    assert column(table, "relative precision") == pytest.approx(
        [(each[0].se[0] / result.se[0]) ** 2 for result in each]
    )
    assert table.details["best"] == "crossover"


def test_a_fixed_design_over_the_budget_cannot_win():
    large = study(title="large", design={**study()["design"], "size": 100})
    table = compare(study(title="small"), large, budget=1000)
    assert column(table, "power")[1] is None
    assert "costs 4,000" in column(table, "refused")[1]
    assert table.details["best"] == "small"


def test_the_cheapest_with_the_power_wins_when_that_is_the_goal():
    table = compare(study(search={"power": 0.8}), designs=[{"size": 20}, {"size": 50}])
    assert table.details["best"] == "size = 20"


def test_says_when_more_than_the_design_differs():
    table = compare(study(), study(correlation={"kind": "exchangeable", "icc": 0.2}))
    assert "differ in correlation" in table.notes[0]
    assert "relative precision" not in table.columns
    with pytest.raises(StudyError, match="none and 500"):
        compare(study(), study(cost={"budget": 500}))
    with pytest.raises(StudyError, match="from 2"):
        compare(study())
