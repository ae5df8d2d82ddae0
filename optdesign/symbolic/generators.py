"""Square roots, exponentials and the like as extra symbols, so that a formula becomes a ratio of polynomials."""

from collections.abc import Iterable
from typing import Any

from sympy import Expr, Rational, Symbol, sqrt

from optdesign.symbolic.ratios import Field, Ratio
from optdesign.symbolic.unknowns import Unknown, atoms


class Generator(Unknown):
    """A symbol that stands for its `meaning`. For a square root, `example` is the polynomial under it."""

    __slots__ = ()

    @property
    def square(self) -> Expr | None:
        return self.example


def opaque(meaning: Expr, *, positive: bool) -> Generator:
    """Return a generator about which nothing is known, except perhaps its sign."""
    return Generator(f"[{meaning}]", meaning=meaning, low=Rational(0) if positive else None)


def root_of(square: Expr) -> Generator:
    """Return the generator for the square root of a polynomial that is positive."""
    low = Rational(1 if getattr(square, "low", None) == 1 else 0)
    high = Rational(1) if getattr(square, "high", None) == 1 else None
    return Generator(f"[√{square}]", meaning=sqrt(restored(square)), example=square, low=low, high=high)


def restored(expression: Expr) -> Expr:
    """Return an expression with each generator replaced by what it stands for."""
    return expression.xreplace({each: each.meaning for each in atoms(expression, Generator)})


class RootField(Field):
    """The field of some expressions' symbols, which knows the square of each root among them.

    With `squared`, a symbol whose root is in the field becomes that root squared. More then cancels on the way.
    """

    def __init__(self, expressions: Iterable[Expr], *, squared: bool = False) -> None:
        symbols = set().union(*(atoms(each, Symbol) for each in expressions))
        # A root comes before every symbol under it, so dividing by root² − square lowers the root's degree.
        ordered = _with_squares(sorted(symbols, key=_order, reverse=True), {})
        super().__init__(reversed(ordered))
        roots = [each for each in self.symbols if _is_root(each)]
        replaced = [each for each in roots if squared and each.square.is_Symbol]
        for each in reversed(replaced):
            self._known[each.square] = self(each) ** 2
        self._roots = [(self.generators[each], self(each.square).numerator) for each in roots if each not in replaced]

    def reduced(self, ratio: Ratio) -> Ratio:
        """Return an equal ratio in which no root is squared."""
        top, bottom = ratio.numerator, ratio.denominator
        for root, square in self._roots:
            top, bottom = top % (root**2 - square), bottom % (root**2 - square)
        return Ratio.cancelled(top, bottom) if self._roots else ratio

    def lifted(self, ratio: Ratio) -> Ratio:
        """Return an equal ratio with roots squared wherever they can be, so that they cancel as plain symbols do."""
        return Ratio.cancelled(self._lift(ratio.numerator), self._lift(ratio.denominator)) if self._roots else ratio

    def _lift(self, polynomial: Any) -> Any:
        generators = list(self.generators.values())
        images = list(generators)
        for root, square in self._roots:
            if square in generators:
                images[generators.index(square)] = root**2
                continue
            while not square.is_constant() and not polynomial.is_zero() and polynomial.gcd(square) in (square, -square):
                polynomial = polynomial / square * root**2
        return polynomial if images == generators else polynomial.compose(*images)


def _order(symbol: Symbol) -> tuple[bool, str]:
    return not isinstance(symbol, Generator), symbol.name


def _is_root(symbol: Symbol) -> bool:
    return isinstance(symbol, Generator) and symbol.square is not None


def _with_squares(symbols: Iterable[Symbol], found: dict[Symbol, None]) -> dict[Symbol, None]:
    for each in symbols:
        if each not in found:
            if _is_root(each):
                _with_squares(sorted(each.square.free_symbols, key=_order, reverse=True), found)
            found[each] = None
    return found
