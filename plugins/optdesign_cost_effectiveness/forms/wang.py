"""Wang and others: the eigenvalues of the correlation matrix, and the variance of the net benefit."""

from collections.abc import Iterator

from sympy import Expr, Matrix, eye, sqrt

from optdesign.symbolic import AnyLayout, Claim, ClosedForm, Formulas, define, equal_matrices
from optdesign_cost_effectiveness.forms.wang_notation import (
    ANY_LAYOUT,
    CROSSOVER,
    PARALLEL,
    SOURCE,
    J,
    K,
    U,
    V,
    W,
    c0,
    c1,
    ceiling,
    clusters,
    e0,
    e1,
    ec0,
    ec1,
    ec2,
    kappa_c,
    kappa_e,
    kappa_ec,
    sd_cost,
    sd_effect,
    share,
)

_ANY = "Any complete two-arm layout with period effects, equal sizes and the `bivariate-nested` correlation."


def _pair(number: int, total: Expr, discriminant: Expr) -> dict[str, Expr]:
    return {
        f"lambda_{number}^+": (total + sqrt(discriminant)) / 2,
        f"lambda_{number}^-": (total - sqrt(discriminant)) / 2,
    }


def _eigenvalue_claims(layout: AnyLayout, formulas: Formulas) -> Iterator[Claim]:
    return layout.correlation_matrix.eigenvalue_claims(
        {
            spaces: ([formulas[f"lambda_{number}^{side}"] for side in "+-"], multiplicity)
            for number, spaces, multiplicity in ((1, "mm", 1), (2, "cm", J - 1), (3, "mc cc", J * (K - 1)))
        }
    )


def _precision_claims(layout: AnyLayout, formulas: Formulas) -> Iterator[Claim]:
    # The engine's outcomes are the net benefit, and the effect in standard deviations.
    to_effect_and_cost = Matrix([[0, sd_effect], [-1, ceiling * sd_effect]])
    covariance = to_effect_and_cost * layout.covariance * to_effect_and_cost.T
    precision = Matrix(2, 2, [formulas[name] for name in ("P_E", "P_EC", "P_EC", "P_C")])
    return equal_matrices("P times the engine's covariance is the identity", precision * covariance, eye(2))


def _net(effect: Expr, cross: Expr, cost: Expr) -> Expr:
    return ceiling**2 * effect * sd_effect**2 - 2 * ceiling * cross * sd_effect * sd_cost + cost * sd_cost**2


_xi = define(
    "xi", ((K - 1) * (e0 - c0) + (J - 1) * K * (e1 - c1)) ** 2 + 4 * (ec2 + (K - 1) * ec0 + (J - 1) * K * ec1) ** 2
)
_columns, _rows = clusters * U - W, U**2 - clusters * V
_scale = sd_effect**2 * sd_cost**2
_between = e1 * c1 - ec1**2
_delta = define("Delta", _scale * (kappa_e * kappa_c - kappa_ec**2) / K**2)
_star = define(
    "Delta_star", _delta + J * _scale * ((kappa_e * c1 + kappa_c * e1 - 2 * kappa_ec * ec1) / K + J * _between)
)
_phi = define("varphi", J * _columns / _delta + _rows * (1 / _delta - 1 / _star))
_eta = define("eta", _phi * J * _columns + J**2 * _rows * _scale * _between * (_phi + _rows / _star) / _star)
_within_net, _between_net = _net(kappa_e, kappa_ec, kappa_c), _net(e1, ec1, c1)


def _precision(scale: Expr, kappa: Expr, between: Expr) -> Expr:
    bracket = (J * _columns + _rows) * kappa / _delta - _rows * (kappa + J * K * between) / _star
    return scale * bracket / (clusters * J * K)


FORMS = [
    ClosedForm(
        name="wang-theorem-1",
        title="The eigenvalues of the correlation matrix of effect and cost",
        source=f"{SOURCE}, theorem 1",
        conditions="The `bivariate-nested` correlation. The three pairs have multiplicities 1, J − 1 and J(K − 1).",
        formulas={
            **_pair(1, 2 + (K - 1) * (e0 + c0) + (J - 1) * K * (e1 + c1), _xi),
            **_pair(2, kappa_e + kappa_c, (kappa_e - kappa_c) ** 2 + 4 * kappa_ec**2),
            **_pair(3, 2 - e0 - c0, (e0 - c0) ** 2 + 4 * (ec2 - ec0) ** 2),
        },
        subject=ANY_LAYOUT,
        claims=_eigenvalue_claims,
    ),
    ClosedForm(
        name="wang-theorem-2",
        title="The variance of the incremental net monetary benefit, for any layout",
        source=f"{SOURCE}, theorem 2",
        conditions=_ANY,
        formulas={"variance": clusters * J / _eta * (_phi * _within_net / K - J * _rows * _between_net / _star)},
        subject=ANY_LAYOUT,
    ),
    ClosedForm(
        name="wang-equation-13",
        title="The inverse P of the covariance of the differences in effect and in cost",
        source=f"{SOURCE}, equation 13",
        conditions=f"{_ANY} The equation's two inverses are written out, entry by entry.",
        formulas={
            "P_E": _precision(sd_cost**2, kappa_c, c1),
            "P_EC": _precision(-sd_effect * sd_cost, kappa_ec, ec1),
            "P_C": _precision(sd_effect**2, kappa_e, e1),
        },
        subject=ANY_LAYOUT,
        claims=_precision_claims,
    ),
    ClosedForm(
        name="wang-equation-5",
        title="The variance of the incremental net monetary benefit in a crossover trial",
        source=f"{SOURCE}, equation 5",
        conditions="Two alternating sequences over an even number of periods.",
        formulas={"variance": _within_net / (clusters * J * K * share * (1 - share))},
        subject=CROSSOVER,
    ),
    ClosedForm(
        name="wang-equation-8",
        title="The variance of the incremental net monetary benefit in a parallel trial",
        source=f"{SOURCE}, equation 8",
        conditions="Two parallel arms over any number of periods.",
        formulas={
            "variance": _within_net / (clusters * J * K * share * (1 - share))
            + _between_net / (clusters * share * (1 - share))
        },
        subject=PARALLEL,
    ),
]
