"""Decide identities and signs exactly. Each test is sound: when it cannot tell, it says so."""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache

import sympy
from sympy import Add, Expr, Integer, Matrix, Mul, Rational

from optdesign.symbolic.generators import RootField, opaque, restored, root_of
from optdesign.symbolic.intervals import enclosure
from optdesign.symbolic.ratios import Field, Ratio
from optdesign.symbolic.unknowns import Unknown, unfold


def is_zero(expression: Expr) -> bool:
    """Say whether an expression is proved to vanish wherever it is defined."""
    folded, unfolded = unfold(expression, keep_positive=True), unfold(expression)
    return _vanishes(folded) or (unfolded != folded and _vanishes(unfolded))


def simplified(expression: Expr) -> Expr:
    """Return an expression in lowest terms, factored."""
    rational = rationalised(unfold(expression))
    field = RootField([rational])
    return factored(field, field.lifted(field(rational)))


def factored(field: RootField, ratio: Ratio) -> Expr:
    """Return a ratio as a product of irreducible factors."""
    return upright_product(*field.factors(field.reduced(ratio)))


def upright_product(constant: Expr, factors: Iterable[tuple[Expr, int]]) -> Expr:
    """Return a product without generators, with each factor turned so that it is positive at the examples."""
    parts = []
    for factor, power in factors:
        if _negative_at_examples(factor):
            constant, factor = constant * (-1) ** (power % 2), -factor
        parts.append(restored(factor) ** power)
    return Mul(constant, *parts)


def factored_matrix(
    field: RootField, ratios: list[list[Ratio]], write: Callable[[RootField, Ratio], Expr] = factored
) -> Matrix:
    """Return a symmetric matrix of ratios, each factored."""
    size = len(ratios)
    upper = {(line, column): write(field, ratios[line][column]) for line in range(size) for column in range(line, size)}
    return Matrix(size, size, lambda *place: upper[min(place), max(place)])


def sign(expression: Expr, *, strict: bool = True) -> int:
    """Return 1 or −1 if an expression is proved to keep that sign over its unknowns' ranges, and otherwise 0.

    Unless `strict`, the expression may also touch zero.
    """
    rational = rationalised(unfold(expression, keep_positive=True))
    field = RootField([rational], squared=True)
    plain = field(rational)
    for ratio in (field.lifted(plain), field.reduced(plain)):
        constant, factors = field.factors(ratio)
        found = int(sympy.sign(constant))
        for factor, power in factors:
            if strict or power % 2:
                found *= _polynomial_sign(factor) ** abs(power)
        if found:
            return found
    return 0


def is_posynomial(expression: Expr, variables: Sequence[Unknown]) -> bool:
    """Say whether an expression is proved to be a sum of positive multiples of products of the variables' powers.

    A variable with two bounds is taken on the scale of its odds. Such a sum is convex in the variables' logarithms.
    """
    rational = _on_orthant(rationalised(unfold(expression, keep_positive=True)))
    if any(each.meaning.has(*variables) for each in rational.free_symbols if isinstance(each.meaning, Expr)):
        return False
    field = Field(sorted(rational.free_symbols, key=str))
    ratio = field(rational)
    places = [place for place, each in enumerate(field.symbols) if each in variables]
    powers = {tuple(monomial[place] for place in places) for monomial in ratio.denominator.monoms()}
    return len(powers) == 1 and all(each.low is not None for each in field.symbols) and _coefficient_sign(ratio) == 1


@lru_cache(maxsize=20_000)
def rationalised(expression: Expr) -> Expr:
    """Return an expression with generators in place of its roots and other functions."""
    if expression.is_Symbol or expression.is_Number or expression is sympy.zoo:
        return expression
    if expression.is_Add or expression.is_Mul:
        parts = tuple(map(rationalised, expression.args))
        return expression if parts == expression.args else expression.func(*parts)
    if isinstance(expression, sympy.Abs):
        return _root(rationalised(expression.args[0]) ** 2)
    if isinstance(expression, sympy.exp):
        return Mul(*map(_exponential, Add.make_args(expression.args[0])))
    if expression.is_Pow and expression.exp.is_Rational:
        base, power = expression.args
        if power.q > 2:
            return opaque(base ** Rational(1, power.q), positive=bool(base.is_positive)) ** power.p
        return (rationalised(base) if power.q == 1 else _root(rationalised(base))) ** power.p
    return opaque(expression, positive=bool(expression.is_positive))


def _negative_at_examples(factor: Expr) -> bool:
    if not factor.is_Add:
        return False
    value = enclosure(restored(factor))
    return bool(value < 0 or (not value > 0 and _polynomial_sign(rationalised(factor)) < 0))


def _vanishes(expression: Expr) -> bool:
    rational = rationalised(expression)
    field = RootField([rational], squared=True)
    try:
        return not field.reduced(field(rational))
    except ZeroDivisionError:
        return False


def _exponential(term: Expr) -> Expr:
    multiple, rest = term.as_coeff_Mul()
    if rest == 1:
        return opaque(sympy.exp(abs(multiple)), positive=True) ** sympy.sign(multiple)
    if multiple.q == 2:
        return root_of(opaque(sympy.exp(rest), positive=True)) ** multiple.p
    return opaque(sympy.exp(rest / multiple.q), positive=True) ** multiple.p


def _root(radicand: Expr) -> Expr:
    """Return a square root as a product of simpler ones. √(ab) = √a √b only where a and b are positive."""
    field = RootField([radicand])
    constant, factors = field.factors(field(radicand))
    if constant == 0:
        return constant
    turn = sympy.sign(constant)
    primes = sympy.factorrat(abs(constant), limit=10_000)
    parts = [Integer(prime) ** (power // 2) * root_of(Integer(prime)) ** (power % 2) for prime, power in primes.items()]
    unsigned = []
    for factor, power in factors:
        if side := _polynomial_sign(factor):
            turn *= side ** abs(power)
            parts.append((side * factor) ** (power // 2) * root_of(side * factor) ** (power % 2))
        else:
            unsigned.append((factor, power))
    odd = {factor: power // 2 for factor, power in unsigned if power % 2}
    if not odd and turn < 0:
        return opaque(sympy.sqrt(restored(radicand)), positive=False)
    # The radicand is positive, which settles the sign of the product of these factors, but not of each one.
    turned = [-factor if _negative_at_examples(factor) else factor for factor in odd]
    together = turn * (-1) ** sum(factor not in odd for factor in turned) * Mul(*turned)
    shared = min(odd.values(), default=0)
    parts += [root_of(together) * together**shared] if odd else []
    parts += [root_of(factor**2) ** (power // 2 - shared * (factor in odd)) for factor, power in unsigned]
    return Mul(*parts)


@lru_cache(maxsize=4096)
def _polynomial_sign(polynomial: Expr) -> int:
    """Map each unknown's range onto the positive numbers. Coefficients of one sign then settle the matter."""
    if any(getattr(each, "low", None) is None for each in polynomial.free_symbols):
        return 0
    return _coefficient_sign(Field(sorted(polynomial.free_symbols, key=str))(_on_orthant(polynomial)))


def _on_orthant(expression: Expr) -> Expr:
    """Each unknown stands for a new one that ranges over the positive numbers."""
    return expression.xreplace(
        {
            each: each.low + each if each.high is None else (each.low + each.high * each) / (1 + each)
            for each in expression.atoms(Unknown)
            if each.low is not None
        }
    )


def _coefficient_sign(ratio: Ratio) -> int:
    signs = [{1 if each > 0 else -1 for each in part.coeffs()} for part in (ratio.numerator, ratio.denominator)]
    return signs[0].pop() * signs[1].pop() if len(signs[0]) == len(signs[1]) == 1 else 0
