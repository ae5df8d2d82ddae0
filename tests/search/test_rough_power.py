import numpy as np
import pytest

from optdesign.core.power import WaldTest
from optdesign.search.rough_power import STAGES, rough_power


@pytest.mark.parametrize("seed", range(40))
def test_each_margin_is_over_three_times_the_error(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 6))
    test = WaldTest(
        float(random.choice([0.01, 0.025, 0.05])),
        int(random.integers(1, 3)),
        str(random.choice(["z", "t", "shifted-t"])),
        str(random.choice(["none", "bonferroni"] + ["dunnett"] * (count < 4))),
        str(random.choice(["individual", "combined", "all"])),
    )
    roots = random.normal(size=(3, count, count + 1))
    covariance = roots @ roots.swapaxes(1, 2)
    effects = (
        random.uniform(1, 4, (3, count)) * random.choice([-1, 1], count) * np.sqrt(np.einsum("nii->ni", covariance))
    )
    df = float(random.choice([2, 6, 30]))
    exact = test.power(covariance, effects, df)[1]
    for points, margin in STAGES:
        assert np.abs(rough_power(test, covariance, effects, df, points) - exact).max() < margin / 3
