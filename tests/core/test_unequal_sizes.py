import numpy as np
import pytest
from scipy import integrate, stats

import optdesign
from optdesign.core.model import gamma_quadrature
from studies import study


def gamma_mean(function, cv):
    return integrate.quad(lambda share: function(stats.gamma.ppf(share, cv**-2, scale=cv**2)), 0, 1)[0]


def parallel_variance(**keys):
    design = {"kind": "parallel", "clusters": 20, "size": 30, **keys}
    return optdesign.power(study(design=design)).covariance[0][0]


@pytest.mark.parametrize("cv", [0.01, 0.4, 1, 2])
@pytest.mark.parametrize("clustering", [0.1, 100])
def test_the_quadrature_averages_a_clusters_information(cv, clustering):
    nodes, masses = gamma_quadrature(cv)

    def information(size):
        return size / (1 + clustering * size)

    assert masses @ information(nodes) == pytest.approx(gamma_mean(information, cv), rel=1e-6)
    assert (masses @ nodes, masses @ nodes**2) == pytest.approx((1, 1 + cv**2), rel=1e-5)


def test_efficient_weights_average_the_information():
    expected = 4 / 20 / gamma_mean(lambda share: 30 * share / (0.95 + 0.05 * 30 * share), 0.7)
    assert parallel_variance(size_cv=0.7) == pytest.approx(expected, rel=1e-6)


def test_size_weights_give_the_usual_design_effect():
    design_effect = 1 + ((1 + 0.7**2) * 30 - 1) * 0.05
    assert parallel_variance(size_cv=0.7, size_cv_method="design-effect") == pytest.approx(4 / 600 * design_effect)


def test_a_cv_is_the_limit_of_many_known_sizes_in_a_stepped_wedge():
    sizes = 10 * stats.gamma.ppf((np.arange(200) + 0.5) / 200, 4, scale=0.25)
    design = {"kind": "stepped-wedge", "sequences": 3, "clusters": 600}
    known = optdesign.power(study(design={**design, "size": np.tile(sizes, 3)[:, None]}))
    assert optdesign.power(study(design={**design, "size": 10, "size_cv": 0.5})).se == pytest.approx(known.se, rel=5e-4)
