"""Li, Forbes, Turner and Preisser: a binary outcome in a two-period crossover trial."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from sympy import Expr, sqrt

from optdesign.symbolic import ClosedForm, ExactTrial, define, symbol

SOURCE = "Li, Forbes, Turner and Preisser (Statistics in Medicine, 2019), web appendix"

n = symbol("n", 12, "clusters", fixed=True)
m = symbol("m", 14, "people in a cluster, over both periods", whole=True)
share = symbol("pi", 1 / 3, "share of the clusters that are treated first", below=1, fixed=True)
icc = symbol("alpha_0", 0.05, "`icc`", below=1)
between = symbol("alpha_1", 0.02, "`between`", below=1)
treated = symbol("P_1", 0.15, "risk under treatment", below=1)
control = symbol("P_2", 0.3, "risk in control; with period effects, in period 2", below=1)
first_control = symbol("Q_1", 0.4, "risk in control in period 1", below=1)

lambda_2 = define("lambda_2", 1 + (m / 2 - 1) * icc - m * between / 2)
lambda_3 = define("lambda_3", 1 + (m / 2 - 1) * icc + m * between / 2)
_plus, _minus = lambda_2 + lambda_3, lambda_2 - lambda_3


def _trial(outcome: Mapping[str, Any], periods: str, across: Expr = between) -> Callable[[], ExactTrial]:
    tables = {
        "design": {"kind": "crossover", "clusters": [n * share, n * (1 - share)], "size": m / 2},
        "outcome": {"kind": "binary", **outcome},
        "correlation": {"kind": "nested-exchangeable", "icc": icc, "between": across},
        "analysis": {"periods": periods},
    }
    return partial(ExactTrial, tables)


def _link_form(
    link: str, key: str, effect: Expr, shifted: Callable[[Expr], Expr], weight: Callable[[Expr], Expr]
) -> ClosedForm:
    """Return the variance with period effects. `weight` is the information of one observation with a given risk."""
    risks = {"P1": define("P_1", shifted(first_control)), "P2": control}
    risks |= {"Q1": first_control, "Q2": define("Q_2", shifted(control))}
    p1, p2, q1, q2 = (define(f"F_{name}", weight(risk)) for name, risk in risks.items())
    across_p, across_q = _minus * share * sqrt(p1) * sqrt(p2), _minus * (1 - share) * sqrt(q1) * sqrt(q2)
    omega = define("omega", _plus * (share * p1 + (1 - share) * q2))
    xi_1, xi_2 = define("xi_1", _plus * share * p1 + across_q), define("xi_2", across_p + _plus * (1 - share) * q2)
    first = define("Lambda_11", _plus * (share * p1 + (1 - share) * q1))
    second = define("Lambda_22", _plus * (share * p2 + (1 - share) * q2))
    cross = define("Lambda_12", across_p + across_q)
    explained = (second * xi_1**2 - 2 * cross * xi_1 * xi_2 + first * xi_2**2) / (first * second - cross**2)
    return ClosedForm(
        name=f"li-{link}-link",
        title=f"The variance of the {key.replace('_', ' ')}{' on the log scale' * (link == 'log')} in a "
        "crossover trial",
        source=f"{SOURCE}, section F",
        conditions=f"A binary outcome with the {link} link, period effects and the nested exchangeable correlation.",
        formulas={"variance": 4 * lambda_2 * lambda_3 / (n * m * (omega - explained))},
        subject=_trial({"link": link, "baseline": [first_control, control], key: effect}, "categorical"),
    )


_LOGIT = {"link": "logit", "means": [control, treated]}
_spread = 1 / (treated * (1 - treated)) + 1 / (control * (1 - control))
_ratio = symbol("RR", 0.6, "`risk_ratio`")
_difference = symbol("RD", -0.1, "`risk_difference`", above=-1, below=1)
_NO_PERIODS = "The logit link and no period effect. The equation gives n, through this variance."

FORMS = [
    ClosedForm(
        name="li-equation-8",
        title="The variance of the log odds ratio in a crossover trial",
        source=f"{SOURCE}, equation 8",
        conditions=f"{_NO_PERIODS} It holds for any split of the clusters.",
        formulas={
            "variance": (_plus * _spread + 2 * _minus / sqrt(treated * (1 - treated) * control * (1 - control)))
            / (n * m)
        },
        subject=_trial(_LOGIT, "none"),
    ),
    ClosedForm(
        name="li-equation-9",
        title="The variance of the log odds ratio in a crossover trial with independent periods",
        source=f"{SOURCE}, equation 9",
        conditions=f"{_NO_PERIODS} The between-period correlation is 0.",
        formulas={"variance": (2 + (m - 2) * icc) * _spread / (n * m)},
        subject=_trial(_LOGIT, "none", 0),
    ),
    _link_form("log", "risk_ratio", _ratio, lambda risk: risk * _ratio, lambda risk: risk / (1 - risk)),
    _link_form(
        "identity",
        "risk_difference",
        _difference,
        lambda risk: risk + _difference,
        lambda risk: 1 / (risk * (1 - risk)),
    ),
]
