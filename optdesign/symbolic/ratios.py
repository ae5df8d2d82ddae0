"""Ratios of polynomials with whole coefficients, always in lowest terms.

sympy holds the formulas. FLINT multiplies, cancels and factors them, which in many symbols it does far faster.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cache, reduce
from typing import Any

from flint import fmpz_mpoly_ctx
from sympy import Add, Expr, Integer, Mul, Symbol

from optdesign.symbolic import limits


class Ratio:
    """A numerator over a denominator that share no factor."""

    __slots__ = ("denominator", "numerator")

    def __init__(self, numerator: Any, denominator: Any) -> None:
        limits.check_time()
        limits.check_size(max(len(numerator), len(denominator)), limits.WORKING_TERMS, "terms in one polynomial")
        if denominator.is_zero():
            raise ZeroDivisionError("a denominator is zero")
        flip = denominator.leading_coefficient() < 0
        self.numerator, self.denominator = (-numerator, -denominator) if flip else (numerator, denominator)

    @classmethod
    def cancelled(cls, numerator: Any, denominator: Any) -> "Ratio":
        """Return the ratio of two polynomials that may share a factor."""
        if denominator.is_zero():
            raise ZeroDivisionError("a denominator is zero")
        common = numerator.gcd(denominator)
        return cls(numerator / common, denominator / common)

    def __bool__(self) -> bool:
        return not self.numerator.is_zero()

    def __neg__(self) -> "Ratio":
        return Ratio(-self.numerator, self.denominator)

    def __add__(self, other: "Ratio") -> "Ratio":
        if not self or not other:
            return self or other
        # Only what the denominators share can cancel, so the sum is never divided by their whole product.
        shared = self.denominator.gcd(other.denominator)
        own, others = self.denominator / shared, other.denominator / shared
        part = Ratio(_times(self.numerator, others) + _times(other.numerator, own), shared)
        part = Ratio.cancelled(part.numerator, part.denominator)
        return Ratio(part.numerator, _times(_times(own, others), part.denominator)) if part else part

    def __sub__(self, other: "Ratio") -> "Ratio":
        return self + -other

    def __mul__(self, other: "Ratio") -> "Ratio":
        if not self or not other:
            return other if self else self
        first = Ratio.cancelled(self.numerator, other.denominator)
        second = Ratio.cancelled(other.numerator, self.denominator)
        return Ratio(_times(first.numerator, second.numerator), _times(first.denominator, second.denominator))

    def __truediv__(self, other: "Ratio") -> "Ratio":
        return self * Ratio(other.denominator, other.numerator)

    def __pow__(self, power: int) -> "Ratio":
        top, bottom = (self.numerator, self.denominator)[:: 1 if power > 0 else -1]
        degree = max(int(top.total_degree()), int(bottom.total_degree()), 1)
        limits.check_size(abs(power) * degree, limits.DEGREE, "as the degree of a polynomial")
        result = Ratio(top, bottom)
        for _ in range(abs(power) - 1):
            result = Ratio(_times(result.numerator, top), _times(result.denominator, bottom))
        return result


class Field:
    """The ratios in some symbols, and the way to and from sympy."""

    def __init__(self, symbols: Iterable[Symbol]) -> None:
        self.symbols = list(symbols)
        self._context = fmpz_mpoly_ctx.get(("x", max(len(self.symbols), 1)), "lex")
        self.one = self._context.constant(1)
        self.generators = dict(zip(self.symbols, self._context.gens(), strict=False))
        self._known = {each: Ratio(generator, self.one) for each, generator in self.generators.items()}

    def __call__(self, expression: Expr) -> Ratio:
        """Return an expression made of the symbols, fractions, sums, products and whole powers."""
        if expression not in self._known:
            self._known[expression] = self._convert(expression)
        return self._known[expression]

    def _convert(self, expression: Expr) -> Ratio:
        if expression.is_Rational:
            return Ratio(self.one * expression.p, self.one * expression.q)
        if expression.is_Pow and expression.exp.is_Integer:
            return self(expression.base) ** int(expression.exp)
        if expression.is_Add or expression.is_Mul:
            return reduce(Ratio.__add__ if expression.is_Add else Ratio.__mul__, map(self, expression.args))
        raise ZeroDivisionError(f"{expression} is not finite")

    def composed(self, ratio: Ratio, images: Sequence[Ratio]) -> Ratio:
        """Return a ratio of another field, with one of this field's ratios in place of each of its symbols."""
        power = cache(lambda place, exponent: images[place] ** exponent)

        def image(polynomial: Any) -> Ratio:
            terms = (
                math.prod(
                    (power(at, int(each)) for at, each in enumerate(powers) if each), start=self(Integer(int(factor)))
                )
                for powers, factor in polynomial.terms()
            )
            return sum(terms, self(Integer(0)))

        return image(ratio.numerator) / image(ratio.denominator)

    def expression(self, polynomial: Any) -> Expr:
        """Return a polynomial as a sympy expression."""
        limits.check_size(len(polynomial), limits.RESULT_TERMS, "terms in one factor of the result")
        terms = []
        for powers, coefficient in polynomial.terms():
            limits.check_time()
            parts = [each ** int(power) for each, power in zip(self.symbols, powers, strict=False) if power]
            terms.append(Mul(Integer(int(coefficient)), *parts))
        return Add(*terms)

    def factors(self, ratio: Ratio) -> tuple[Expr, list[tuple[Expr, int]]]:
        """Return a ratio's constant, and its irreducible factors with their powers."""
        (top, above), (bottom, below) = ratio.numerator.factor(), ratio.denominator.factor()
        parts = [*above, *((factor, -power) for factor, power in below)]
        limits.check_size(sum(len(factor) for factor, _ in parts), limits.RESULT_TERMS, "terms in the result")
        return Integer(int(top)) / int(bottom), [(self.expression(factor), int(power)) for factor, power in parts]


def common_denominator(ratios: Iterable[Ratio], one: Any) -> Ratio:
    """Return the least polynomial that clears every denominator."""
    common = one
    for ratio in ratios:
        common = _times(common, ratio.denominator / ratio.denominator.gcd(common))
    return Ratio(common, one)


def _times(first: Any, second: Any) -> Any:
    """Multiply, unless the product could be too large: a call into FLINT cannot be interrupted."""
    pairs = len(first) * len(second)
    if pairs > 50 * limits.WORKING_TERMS:
        degrees = [int(a + b) for a, b in zip(first.degrees(), second.degrees(), strict=True)]
        if math.prod(degree + 1 for degree in degrees) > 50 * limits.WORKING_TERMS:
            limits.check_size(pairs, 500 * limits.WORKING_TERMS, "products of terms in one step")
        limits.check_size(pairs, 5000 * limits.WORKING_TERMS, "products of terms in one step")
    return first * second
