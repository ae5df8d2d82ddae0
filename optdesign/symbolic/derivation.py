"""What `derive` returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from textwrap import fill
from typing import Any

from sympy import Expr, Matrix

from optdesign.errors import OptdesignError
from optdesign.symbolic.printing import key_latex, python_source
from optdesign.version import FORMAT


@dataclass(frozen=True, eq=False)
class Derivation:
    """The covariance of a design's effects as sympy expressions, and its limit as every size grows in proportion.

    `values` gives each symbol's value in the study, and `numbers` the covariance there.
    """

    title: str
    effects: list[str]
    covariance: Matrix
    limit: Matrix
    values: dict[str, float]
    numbers: list[list[float]]
    assumptions: list[str]

    @property
    def variance(self) -> Expr:
        """The variance, if there is one effect."""
        if len(self.effects) > 1:
            raise OptdesignError(f"The design has {len(self.effects)} effects, and no one variance. Use `covariance`.")
        return self.covariance[0, 0]

    @cached_property
    def text(self) -> str:
        """Each entry and its limit, in the syntax that `verify` reads."""
        lines = [f"{label} = {entry}" for label, entry in self._entries(self.covariance)]
        lines += ["", "As every size grows in proportion:"]
        return "\n".join(lines + [f"{label} → {entry}" for label, entry in self._entries(self.limit)])

    @cached_property
    def latex(self) -> str:
        """The entries and their limits, as an `aligned` environment."""
        lines = [
            rf"{label} &{relation} {key_latex(entry)}"
            for matrix, relation in ((self.covariance, "="), (self.limit, r"\to"))
            for label, entry in self._entries(matrix, latex=True)
        ]
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    @cached_property
    def python(self) -> str:
        """The source of a function `variance`, or `covariance` for several effects, that needs no other package."""
        return python_source(self._function_name, self.covariance, self.values)

    @cached_property
    def function(self) -> Callable[..., Any]:
        """That function. Its keyword arguments are the symbols, and default to the study's values."""
        # The source holds only numbers, operators and the names of plug-ins' keys: no text from the study.
        namespace: dict[str, Any] = {}
        exec(self.python, namespace)
        return namespace[self._function_name]

    def to_dict(self) -> dict[str, Any]:
        """Return the derivation as plain data, with formulas as text."""
        covariance, limit = (
            [[str(each) for each in line] for line in part.tolist()] for part in (self.covariance, self.limit)
        )
        return {
            "format": FORMAT,
            "title": self.title,
            "effects": self.effects,
            "symbols": self.values,
            "variance": covariance[0][0] if len(covariance) == 1 else None,
            "covariance": covariance,
            "limit": limit,
            "numbers": self.numbers,
            "latex": self.latex,
            "python": self.python,
            "assumptions": self.assumptions,
        }

    def __str__(self) -> str:
        values = ", ".join(f"{name} = {value:g}" for name, value in self.values.items()) or "the study's values"
        numbers = [f"{label} = {float(entry):.6g}" for label, entry in self._entries(Matrix(self.numbers))]
        assumptions = [fill(each, 100, initial_indent="- ", subsequent_indent="  ") for each in self.assumptions]
        parts = [
            self.title,
            self.text,
            "\n".join([f"At {values}:", *numbers]),
            "\n".join(["Assumptions:", *assumptions]),
        ]
        return "\n\n".join(filter(None, parts))

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"

    @property
    def _function_name(self) -> str:
        return "variance" if len(self.effects) == 1 else "covariance"

    def _entries(self, matrix: Matrix, *, latex: bool = False) -> Iterator[tuple[str, Expr]]:
        names = [rf"\hat\theta_{{{at + 1}}}" for at in range(len(self.effects))] if latex else self.effects
        for line, first in enumerate(names):
            for column, second in enumerate(names[line:], line):
                word, inside = ("var", first) if line == column else ("cov", f"{first}, {second}")
                yield (rf"\operatorname{{{word}}}({inside})" if latex else f"{word}({inside})"), matrix[line, column]
