"""Li, Forbes, Turner and Preisser: a continuous outcome in a crossover trial."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from optdesign.symbolic import AnyLayout, ClosedForm, ExactTrial, define, layout_sums, symbol

SOURCE = "Li, Forbes, Turner and Preisser (Statistics in Medicine, 2019), web appendix"

n = symbol("n", 12, "clusters", fixed=True)
T = symbol("T", 4, "periods", fixed=True)
m = symbol("m", 28, "observations in a cluster, over all periods", whole=True)
cohort = symbol("N", 7, "people in a cluster's cohort", whole=True)
share = symbol("pi", 1 / 3, "share of the clusters that are treated first", below=1, fixed=True)
sd = symbol("sigma", 2, "`sd`")
a0 = symbol("alpha_0", 0.1, "`icc`", below=1)
a1 = symbol("alpha_1", 0.03, "`between`", below=1)
a2 = symbol("alpha_2", 0.4, "`individual`", below=1)

_SPLIT = [n * share, n * (1 - share)]


def _tables(kind: str, **more: Any) -> Mapping[str, Any]:
    correlation = {"kind": kind, "icc": a0, "between": a1, **more}
    return {"outcome": {"kind": "continuous", "effect": 0.3, "sd": sd}, "correlation": correlation}


FORMS = [
    ClosedForm(
        name="li-equation-7",
        title="The variance in a two-period crossover trial without a period effect",
        source=f"{SOURCE}, equation 7",
        conditions="The nested exchangeable correlation, and any split. The equation gives n, through this variance.",
        formulas={"variance": 4 * define("lambda_2", 1 + (m / 2 - 1) * a0 - m * a1 / 2) * sd**2 / (n * m)},
        subject=partial(
            ExactTrial,
            {
                **_tables("nested-exchangeable"),
                "design": {"kind": "crossover", "clusters": _SPLIT, "size": m / 2},
                "analysis": {"periods": "none"},
            },
        ),
    ),
    ClosedForm(
        name="li-cohort-variance",
        title="The variance in a cohort crossover trial",
        source=f"{SOURCE}, section G",
        conditions="The block exchangeable correlation, period effects and an even T. The appendix has T = 2 "
        "and N = m/2.",
        formulas={
            "variance": define("kappa_3", 1 + (cohort - 1) * (a0 - a1) - a2)
            * sd**2
            / (n * T * cohort * share * (1 - share))
        },
        subject=partial(
            AnyLayout,
            _tables("block-exchangeable", individual=a2),
            clusters=n,
            periods=T,
            size=cohort,
            sums=layout_sums([[1, 0], [0, 1]], _SPLIT, [T / 2, T / 2]),
            designs=[{"kind": "crossover", "periods": periods, "clusters": _SPLIT} for periods in (2, 4, 6)],
        ),
    ),
]
