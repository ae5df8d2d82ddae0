"""The symbols of Wang and others, and the three families of layouts that their results are about."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from sympy import Expr

from optdesign.symbolic import AnyLayout, define, layout_sums, symbol

SOURCE = "Wang and others, Optimal sample size calculation in cost-effectiveness longitudinal cluster randomized trials"

clusters = symbol("I", 12, "clusters", fixed=True)
J = symbol("J", 4, "periods", fixed=True)
K = symbol("K", 7, "people in a cluster-period", whole=True)
U = symbol("U", 24, "treated cluster-periods", fixed=True)
V = symbol("V", 56, "sum over clusters of their treated periods, squared", fixed=True)
W = symbol("W", 224, "sum over periods of their treated clusters, squared", fixed=True)
share = symbol("pi", 1 / 3, "share of the clusters on one of two rows", below=1, fixed=True)

ceiling = symbol("lambda", 20_000, "`ceiling_ratio`")
sd_effect = symbol("sigma_E", 0.3, "`sd_effect`")
sd_cost = symbol("sigma_C", 4000, "`sd_cost`")
e0 = symbol("rho_E0", 0.05, "`effect_within`", below=1)
e1 = symbol("rho_E1", 0.025, "`effect_between`", below=1)
c0 = symbol("rho_C0", 0.08, "`cost_within`", below=1)
c1 = symbol("rho_C1", 0.03, "`cost_between`", below=1)
ec0 = symbol("rho_EC0", 0.02, "`cross_within`", above=-1, below=1)
ec1 = symbol("rho_EC1", 0.01, "`cross_between`", above=-1, below=1)
ec2 = symbol("rho_EC2", 0.5, "`cross_individual`", above=-1, below=1)

kappa_e = define("kappa_E", 1 + (K - 1) * e0 - K * e1)
kappa_c = define("kappa_C", 1 + (K - 1) * c0 - K * c1)
kappa_ec = define("kappa_EC", ec2 + (K - 1) * ec0 - K * ec1)

_TABLES = {
    "outcome": {
        "kind": "cost-effectiveness",
        "inmb": 1000,
        "ceiling_ratio": ceiling,
        "sd_effect": sd_effect,
        "sd_cost": sd_cost,
    },
    "correlation": {
        "kind": "bivariate-nested",
        "effect_within": e0,
        "effect_between": e1,
        "cost_within": c0,
        "cost_between": c1,
        "cross_within": ec0,
        "cross_between": ec1,
        "cross_individual": ec2,
    },
}


def _layouts(sums: Sequence[Expr], designs: Sequence[Mapping[str, Any]]) -> "partial[AnyLayout]":
    return partial(AnyLayout, _TABLES, clusters=clusters, periods=J, size=K, sums=sums, designs=designs)


_SPLIT = [clusters * share, clusters * (1 - share)]

ANY_LAYOUT = _layouts(
    (U, V, W),
    [
        {"kind": "matrix", "rows": ["00", "01", "11"], "clusters": [1, 2, 4]},
        {"kind": "stepped-wedge", "sequences": 2, "clusters": [2, 3]},
        {"kind": "stepped-wedge", "sequences": 3, "clusters": 12},
    ],
)
CROSSOVER = _layouts(
    layout_sums([[1, 0], [0, 1]], _SPLIT, [J / 2, J / 2]),
    [{"kind": "crossover", "periods": periods, "clusters": _SPLIT} for periods in (2, 4)],
)
PARALLEL = _layouts(
    layout_sums([[0], [1]], _SPLIT, [J]),
    [{"kind": "parallel", "periods": periods, "clusters": _SPLIT} for periods in (1, 2, 3)],
)
