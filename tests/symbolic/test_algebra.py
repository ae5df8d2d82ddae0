"""The tests of identities and signs never claim what is false."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Abs, Matrix, Rational, exp, log, sqrt

from optdesign.errors import PluginError
from optdesign.symbolic import Kronecker, define, minimum_claims, symbol
from optdesign.symbolic.algebra import is_posynomial, is_zero, sign, simplified
from optdesign.symbolic.intervals import enclosure
from optdesign.symbolic.tidying import tidied

a, b = symbol("a", 2), symbol("b", 3)
p = symbol("p", 0.3, below=1)
x, y = symbol("x", 0.7, above=None), symbol("y", -0.4, above=-1, below=1)

POINTS = [
    {a: Rational(*first), b: Rational(*second), p: Rational(share, 101), x: Rational(real, 7), y: Rational(side, 53)}
    for first, second, share, real, side in [
        ((1, 50), (37, 3), 2, -31, 51),
        ((41, 3), (1, 29), 99, 2, -50),
        ((5, 7), (9, 11), 40, -3, -7),
        ((13, 2), (17, 5), 71, 45, 19),
    ]
]

expressions = st.recursive(
    st.sampled_from([a, b, p, x, y, 1 - p, x - y, Rational(2), Rational(-1, 3), exp(x)]),
    lambda inner: st.one_of(
        st.builds(lambda u, v: u + v, inner, inner),
        st.builds(lambda u, v: u * v, inner, inner),
        st.builds(lambda u, v: u / v, inner, inner),
        st.builds(sqrt, inner),
        st.builds(lambda u: u**2, inner),
    ),
    max_leaves=7,
).filter(lambda each: enclosure(each).is_finite())


@settings(max_examples=120)
@given(expressions)
def test_simplifying_keeps_the_value_and_signs_are_true(expression):
    short, shorter, side = simplified(expression), tidied(expression), sign(expression)
    for point in POINTS:
        value = enclosure(expression, point)
        if value.is_finite():
            assert not abs(enclosure(short, point) - value) > 0
            assert not abs(enclosure(shorter, point) - value) > 0
            assert not side or side * value > 0
    assert enclosure(short).is_finite()


@pytest.mark.parametrize(
    "zero",
    [
        sqrt(p - p**2) - sqrt(p) * sqrt(1 - p),
        1 / (sqrt(a) + sqrt(b)) - (sqrt(a) - sqrt(b)) / (a - b),
        sqrt(6 * a) - sqrt(2) * sqrt(3 * a),
        sqrt(x**2 - 2 * x + 1) - Abs(1 - x),
        (exp(x / 2) + 1) * (exp(x / 2) - 1) - exp(x) + 1,
        sqrt(1 / (x * (1 - x))) - 1 / sqrt(x - x**2),
    ],
)
def test_identities_with_roots_are_proved(zero):
    assert is_zero(zero)


@pytest.mark.parametrize(
    "other",
    [
        sqrt(x**2 - 2 * x + 1) - (1 - x),
        sqrt(x**2 * a) - x * sqrt(a),
        sqrt(x * y + x) / sqrt(y + 1) + sqrt(x),
        log(a) - log(b),
        a - a * (1 + Rational(1, 10**40)),
        sqrt(define("t", a, positive=True)) - sqrt(define("t", b, positive=True)),
    ],
)
def test_near_identities_are_not(other):
    assert not is_zero(other)


def test_signs():
    assert [sign(each) for each in (1 + (a - 1) * p, p - 1, 1 - y**2, 1 - sqrt(p))] == [1, -1, 1, 1]
    assert [sign(each) for each in (a - b, x, y, (a - b) ** 2, 1 - 2 * p, log(a))] == [0] * 6
    assert sign((a - b) ** 2, strict=False) == 1


def test_posynomials():
    assert is_posynomial(a * b + 3 / a, [a, b])
    assert is_posynomial(1 / p + b / (1 - p), [p])
    assert not any(is_posynomial(each, [a]) for each in (1 / (1 + a), a - b, a * x, exp(-a) + 1))


def proved(claims):
    return all(claim.proved() for claim in claims)


def test_only_a_true_minimum_is_proved():
    assert proved(minimum_claims(a + b / a, {a: sqrt(b)}))
    assert not proved(minimum_claims(a + b / a, {a: b}))
    assert not proved(minimum_claims(-a - b / a, {a: sqrt(b)}))
    # A local minimum at 2, while the objective falls lower towards 0.
    assert not proved(minimum_claims(2 * a**3 - 9 * a**2 + 12 * a, {a: Rational(2)}))
    assert proved(minimum_claims(1 / a + 4 / b, {a: Rational(1), b: Rational(2)}, cost=a + b, budget=3))
    assert not proved(minimum_claims(1 / a + 4 / b, {a: Rational(1), b: Rational(2)}, cost=a + b, budget=4))


def test_an_abbreviation_cannot_hide_a_variable():
    with pytest.raises(PluginError, match="depends on a variable"):
        list(minimum_claims(a + b / a + define("t", a, positive=True), {a: sqrt(b)}))


@settings(max_examples=15)
@given(st.integers(1, 4), st.integers(1, 4), st.integers(0, 1000))
def test_kronecker_blocks_hold_the_eigenvalues_of_the_dense_matrix(periods, people, seed):
    parts = np.random.default_rng(seed).integers(-5, 6, (4, 2, 2))
    terms = dict(zip(("II", "IJ", "JI", "JJ"), parts + parts.swapaxes(1, 2), strict=True))
    basis = {"I": np.eye, "J": lambda order: np.ones((order, order))}
    dense = sum(np.kron(np.kron(basis[key[0]](periods), basis[key[1]](people)), part) for key, part in terms.items())
    matrix = Kronecker((periods, people), {key: Matrix(part) for key, part in terms.items()})
    values = [
        np.repeat(np.linalg.eigvalsh(sympy.matrix2numpy(matrix.block(space), float)), int(matrix.dimension(space)))
        for space in matrix.spaces
    ]
    np.testing.assert_allclose(np.sort(np.concatenate(values)), np.linalg.eigvalsh(dense), atol=1e-9)


def test_eigenvalues_must_cover_every_space():
    with pytest.raises(PluginError, match="each of the spaces"):
        list(Kronecker((a,), {"I": b}).eigenvalue_claims({"m": ([b], 1)}))
