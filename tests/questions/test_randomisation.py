"""The spread of power against a list of every permutation of the clusters."""

from itertools import permutations

import numpy as np
import pytest

from optdesign import StudyError, power
from optdesign.questions.randomisation import randomisation_spread
from studies import study

ROWS = ["01.1", "0011", "0001"]


def data(sizes, clusters=(2, 1, 2), **tables):
    design = {"kind": "matrix", "rows": ROWS, "clusters": list(clusters), "size": [np.ravel(x).tolist() for x in sizes]}
    return study(design=design, **tables)


@pytest.mark.parametrize(
    ("sizes", "analysis"),
    [
        ([3, 8, 20, 50, 90], {}),
        ([3, 3, 3, 50, 90], {"test": "t"}),
        ([3, 3, 20, 20, 90], {"test": "t", "df": "kenward-roger"}),
        ([(3, 4, 5, 6), (3, 4, 5, 6), (9, 2, 9, 2), (40, 30, 20, 10), (7, 7, 7, 70)], {}),
    ],
)
def test_the_exact_spread_is_that_of_every_permutation(sizes, analysis):
    known = {order: power(data(order, analysis=analysis)).power for order in set(permutations(sizes))}
    powers = np.array([known[order] for order in permutations(sizes)])
    target = float(powers.mean())
    table = randomisation_spread(data(sizes, analysis=analysis), power=target)
    details = table.details
    assert details["exact"]
    assert [details["mean"], details["sd"], details["below_target"]] == pytest.approx(
        [target, powers.std(), np.mean(powers < target)]
    )
    shares, found = np.array(table.lines).T
    assert found == pytest.approx(np.quantile(powers, shares, method="inverted_cdf"))
    for name, expected in (("worst", powers.min()), ("best", powers.max())):
        assert known[tuple(sizes[place] for place in np.argsort(details[name]))] == pytest.approx(expected)


def test_a_sample_is_seeded_and_agrees_with_the_exact_answer():
    many = data([3, 5, 8, 13, 21, 34, 55, 89, 144], (3, 3, 3))
    exact, sample = randomisation_spread(many), randomisation_spread(many, draws=1000, seed=4)
    assert (exact.details["allocations"], sample.details["exact"]) == (1680, False)
    assert sample.details["mean"] == pytest.approx(exact.details["mean"], abs=3 * exact.details["sd"] / 1000**0.5)
    assert sample.details["sd"] == pytest.approx(exact.details["sd"], rel=0.1)
    assert sample == randomisation_spread(many, draws=1000, seed=4)
    assert sample.details["mean"] != randomisation_spread(many, draws=1000, seed=5).details["mean"]


def test_many_clusters_of_two_sizes_are_still_exact():
    details = randomisation_spread(data([5] * 45 + [50] * 15, (20, 20, 20))).details
    assert (details["exact"], details["allocations"]) == (True, 136)


@pytest.mark.parametrize(
    ("source", "arguments", "field"),
    [
        (study(), {}, "design.size"),
        (data([(3, 0, 3, 3)] + [(3, 3, 3, 3)] * 4), {}, "design.size"),
        (study(design={"kind": "multicentre", "clusters": 2, "size": [[3], [9]]}), {}, "design"),
        (data([1, 2, 3, 4, 5]), {"draws": 10**9}, "draws"),
        (data([1, 2, 3, 4, 5]), {"seed": -1}, "seed"),
    ],
)
def test_refusals_name_the_field(source, arguments, field):
    with pytest.raises(StudyError) as caught:
        randomisation_spread(source, **arguments)
    assert caught.value.field == field
