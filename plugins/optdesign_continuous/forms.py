"""Li, Forbes, Turner and Preisser: the eigenvalues and inverses of the nested and block exchangeable matrices."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from sympy import Expr, Matrix, diag, eye, sqrt, zeros

from optdesign.symbolic import (
    AnyLayout,
    Claim,
    ClosedForm,
    Equal,
    ExactTrial,
    Formulas,
    Kronecker,
    define,
    equal_matrices,
    symbol,
)

SOURCE = "Li, Forbes, Turner and Preisser (Statistics in Medicine, 2019), web appendix"

T = symbol("T", 4, "periods", fixed=True)
n = symbol("n", 7, "people in a cluster-period", whole=True)
m1, m2 = symbol("m_1", 5, "people in period 1", whole=True), symbol("m_2", 9, "people in period 2", whole=True)
a0 = symbol("alpha_0", 0.1, "`icc`", below=1)
a1 = symbol("alpha_1", 0.03, "`between`", below=1)
a2 = symbol("alpha_2", 0.4, "`individual`", below=1)

_OUTCOME = {"kind": "continuous", "effect": 0.3, "sd": 1}
_NESTED = {"kind": "nested-exchangeable", "icc": a0, "between": a1}
_BLOCK = {**_NESTED, "kind": "block-exchangeable", "individual": a2}
_ANY_PERIODS = "Any number of periods, of equal size. The appendix has T = 2 and n = m/2."


def _any_periods(correlation: Mapping[str, Any]) -> Callable[[], AnyLayout]:
    clusters, *sums = (symbol(name, value, fixed=True) for name, value in zip("IUVW", (12, 24, 56, 224), strict=True))
    designs = [{"kind": "crossover", "clusters": 2}]
    designs += [{"kind": "stepped-wedge", "sequences": steps, "clusters": 12} for steps in (2, 3)]
    tables = {"outcome": _OUTCOME, "correlation": correlation}
    return partial(AnyLayout, tables, clusters=clusters, periods=T, size=n, sums=sums, designs=designs)


def _eigenvalue_claims(spaces: Mapping[str, Expr], layout: AnyLayout, formulas: Formulas) -> Iterator[Claim]:
    groups = zip(spaces.items(), formulas.values(), strict=True)
    return layout.correlation_matrix.eigenvalue_claims({key: ([value], count) for (key, count), value in groups})


def _inverse_claims(layout: AnyLayout, formulas: Formulas) -> Iterator[Claim]:
    inverse = Kronecker((T, n), {name.removeprefix("c_"): formula for name, formula in formulas.items()})
    return layout.correlation_matrix.inverse_claims(inverse)


def _unequal_parts(trial: ExactTrial) -> tuple[Expr, Matrix]:
    """Return w and VN for R = wI + ZBZ', where Z gives each person's period and N = Z'Z holds the sizes.

    R is w on every contrast within a period, and RZ = Z(wI + BN) = ZVN.
    """
    types, variance = trial.assembled(0)
    return types.within[0, 0, 0, 0], Matrix(variance.tolist()) * diag(m1, m2)


def _unequal_structure(trial: ExactTrial) -> Iterator[Claim]:
    within = Matrix(trial.assembled(0)[0].within[0, 0].tolist())
    return equal_matrices("each person adds the same variance, in one period only", within, within[0, 0] * eye(2))


def _unequal_eigenvalue_claims(trial: ExactTrial, formulas: Formulas) -> Iterator[Claim]:
    yield from _unequal_structure(trial)
    own, on_means = _unequal_parts(trial)
    first, second, third = formulas.values()
    yield Equal("lambda_1 is the eigenvalue of the contrasts within a period", first, own)
    yield Equal("lambda_2 and lambda_3 add up to the trace of VN", second + third, on_means.trace())
    yield Equal("their product is the determinant of VN", second * third, on_means.det(method="berkowitz"))


def _unequal_inverse_claims(trial: ExactTrial, formulas: Formulas) -> Iterator[Claim]:
    """R(cI + ZCZ') is cwI + Z(cB + VNC)Z'."""
    yield from _unequal_structure(trial)
    own, on_means = _unequal_parts(trial)
    between = (on_means - own * eye(2)) * diag(1 / m1, 1 / m2)
    blocks = Matrix(2, 2, [formulas[name] for name in ("C_11", "C_12", "C_12", "C_22")])
    what = "the matrix times its inverse is the identity"
    yield Equal(what, formulas["c"] * own, 1)
    yield from equal_matrices(what, formulas["c"] * between + on_means * blocks, zeros(2))


_nested, _block = _any_periods(_NESTED), _any_periods(_BLOCK)
_unequal = partial(
    ExactTrial,
    {
        "design": {"kind": "crossover", "clusters": 2, "size": [[m1, m2], [m1, m2]]},
        "outcome": _OUTCOME,
        "correlation": _NESTED,
    },
    one_cluster=True,
)

_l2 = define("lambda_2", 1 + (n - 1) * a0 - n * a1)
_l3 = define("lambda_3", 1 + (n - 1) * a0 + (T - 1) * n * a1)
_k1 = define("kappa_1", 1 - a0 + a1 - a2)
_k2 = define("kappa_2", 1 - a0 + (T - 1) * (a2 - a1))
_k3 = define("kappa_3", 1 + (n - 1) * (a0 - a1) - a2)
_k4 = define("kappa_4", 1 + (n - 1) * (a0 + (T - 1) * a1) + (T - 1) * a2)

_centre = 1 + ((m1 + m2) / 2 - 1) * a0
_half_gap = sqrt(((m1 - m2) / 2) ** 2 * a0**2 + m1 * m2 * a1**2)
_psi1, _psi2 = (define(f"psi_{j}", 1 + (size - 1) * a0 - size * a1) for j, size in ((1, m1), (2, m2)))
_g1, _g2 = (define(f"gamma_{j}", psi * (1 + m1 * a1 / _psi1 + m2 * a1 / _psi2)) for j, psi in ((1, _psi1), (2, _psi2)))
_shared = define("s", a1 * (1 - (m1 / _g1 + m2 / _g2) * a1))

FORMS = [
    ClosedForm(
        name="li-nested-eigenvalues",
        title="The eigenvalues of the nested exchangeable matrix",
        source=f"{SOURCE}, section A",
        conditions=f"{_ANY_PERIODS} The multiplicities are T(n − 1), T − 1 and 1.",
        formulas={"lambda_1": 1 - a0, "lambda_2": _l2.definition, "lambda_3": _l3.definition},
        subject=_nested,
        claims=partial(_eigenvalue_claims, {"mc cc": T * (n - 1), "cm": T - 1, "mm": 1}),
    ),
    ClosedForm(
        name="li-nested-inverse",
        title="The inverse of the nested exchangeable matrix",
        source=f"{SOURCE}, section B",
        conditions=f"{_ANY_PERIODS} c_IJ multiplies I ⊗ J over periods and people, and so on.",
        formulas={"c_II": 1 / (1 - a0), "c_IJ": -(a0 - a1) / (_l2 * (1 - a0)), "c_JJ": -a1 / (_l2 * _l3)},
        subject=_nested,
        claims=_inverse_claims,
    ),
    ClosedForm(
        name="li-nested-unequal-eigenvalues",
        title="The eigenvalues of the nested exchangeable matrix with unequal sizes",
        source=f"{SOURCE}, section A",
        conditions="Two periods. lambda_2 and lambda_3 are simple, and lambda_1 is every other eigenvalue.",
        formulas={"lambda_1": 1 - a0, "lambda_2": _centre - _half_gap, "lambda_3": _centre + _half_gap},
        subject=_unequal,
        claims=_unequal_eigenvalue_claims,
    ),
    ClosedForm(
        name="li-nested-unequal-inverse",
        title="The inverse of the nested exchangeable matrix with unequal sizes",
        source=f"{SOURCE}, section B",
        conditions="Two periods. The inverse is c I, plus C_jk for each pair of people in periods j and k.",
        formulas={
            "c": 1 / (1 - a0),
            "C_11": -(a0 - a1) / (_psi1 * (1 - a0)) - _shared / _psi1**2,
            "C_12": -_shared / (_psi1 * _psi2),
            "C_22": -(a0 - a1) / (_psi2 * (1 - a0)) - _shared / _psi2**2,
        },
        subject=_unequal,
        claims=_unequal_inverse_claims,
    ),
    ClosedForm(
        name="li-block-eigenvalues",
        title="The eigenvalues of the block exchangeable matrix",
        source=f"{SOURCE}, section G",
        conditions=f"{_ANY_PERIODS} The multiplicities are (T − 1)(n − 1), n − 1, T − 1 and 1.",
        formulas={kappa.name: kappa.definition for kappa in (_k1, _k2, _k3, _k4)},
        subject=_block,
        claims=partial(_eigenvalue_claims, {"cc": (T - 1) * (n - 1), "mc": n - 1, "cm": T - 1, "mm": 1}),
    ),
    ClosedForm(
        name="li-block-inverse",
        title="The inverse of the block exchangeable matrix",
        source=f"{SOURCE}, section G",
        conditions=f"{_ANY_PERIODS} c_IJ multiplies I ⊗ J over periods and people, and so on.",
        formulas={
            "c_II": 1 / _k1,
            "c_JI": -(a2 - a1) / (_k1 * _k2),
            "c_IJ": -(a0 - a1) / (_k1 * _k3),
            "c_JJ": (a2 - a1) * (a0 - a1) / (_k1 * _k2 * _k3) + (a2 * a0 - a1) / (_k2 * _k3 * _k4),
        },
        subject=_block,
        claims=_inverse_claims,
    ),
]
