import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given

import optdesign
from optdesign.builtin.cost import LinearCost
from optdesign.core.design import Design
from random_trials import generators, random_layout
from studies import study


@given(generators)
def test_cost_adds_up_cell_by_cell(random):
    layout = random_layout(random, arms=3, partial=True)
    counts = random.integers(0, 4, len(layout.rows))
    cluster, person, cell = random.integers(1, 100, (3, 3)).tolist()
    expected = 0
    for count, (row, sizes) in zip(counts, layout.clusters(), strict=True):
        seen = [(math.ceil(entry), size) for entry, size in zip(row, sizes, strict=True) if not math.isnan(entry)]
        expected += count * (
            max(cluster[arm] for arm, _ in seen)
            + sum(person[arm] * size + cell[arm] for arm, size in seen)
            + 7 * sum(old != new for (old, _), (new, _) in pairwise(seen))
        )
    cost = LinearCost(cluster=cluster, person=person, cluster_period=cell, switch=7)
    assert cost.total(Design.build(layout.rows, counts, layout.sizes)) == expected


def test_without_prices_the_cost_is_the_observations():
    result = optdesign.power(study(design={"kind": "matrix", "rows": ["0.1", "000"], "clusters": [2, 3], "size": 10}))
    assert result.cost == result.observations == 130


def test_a_cluster_without_people_is_free():
    assert LinearCost(cluster=5, switch=2).total(Design.build(np.array([[0, 1], [0, 1]]), 1, [[0, 0], [1, 1]])) == 7


@pytest.mark.parametrize("cost", [{"cluster": 0, "person": 0}, {"person": [1, 2, 3]}, {"cluster": -1}])
def test_bad_prices_are_refused(cost):
    with pytest.raises(optdesign.StudyError, match=r"^cost\."):
        optdesign.power(study(cost=cost))
