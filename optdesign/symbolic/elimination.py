"""The GLS covariance (ΣD'V⁻¹D)⁻¹ in exact arithmetic."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from sympy import Expr, Integer, Rational

from optdesign.core.arrays import Array
from optdesign.symbolic.algebra import rationalised
from optdesign.symbolic.generators import RootField
from optdesign.symbolic.ratios import Ratio, common_denominator

Table: TypeAlias = list[list[Any]]


@dataclass(frozen=True, eq=False)
class ClusterType:
    """D and V over the observed cells of some clusters. `absorbed` holds the columns of their fixed cluster effects."""

    clusters: Expr
    derivatives: Array
    variance: tuple[tuple[Expr, ...], ...]
    absorbed: Array


def schur_complement(matrix: Table, pivots: int) -> Table:
    """Eliminate the first lines of a symmetric matrix whose leading block is positive definite."""
    work = [list(line) for line in matrix]
    size = len(work)
    for pivot in range(pivots):
        used = [column for column in range(pivot + 1, size) if work[pivot][column]]
        for place, line in enumerate(used):
            factor = work[pivot][line] / work[pivot][pivot]
            for column in used[place:]:
                work[line][column] = work[line][column] - factor * work[pivot][column]
    return [
        [work[min(line, column)][max(line, column)] for column in range(pivots, size)] for line in range(pivots, size)
    ]


def inverse(matrix: Table, zero: Any, one: Any) -> Table:
    """Return the inverse of a symmetric matrix: minus the Schur complement of M in [[M, I], [I, 0]]."""
    size = len(matrix)
    bordered = [
        [*line, *(one if place == index else zero for place in range(size))] for index, line in enumerate(matrix)
    ]
    complement = schur_complement(bordered + [[zero] * (2 * size)] * size, size)
    return [[-entry for entry in line] for line in complement]


def exact_covariance(types: Sequence[ClusterType], effects: int) -> tuple[RootField, Table]:
    """Return the covariance of the last parameters, and the field that its entries are in."""
    groups: dict[Any, list[ClusterType]] = {}
    for each in types:
        groups.setdefault(each.variance, []).append(each)
    entries = {entry for variance in groups for line in variance for entry in line}
    field = RootField(map(rationalised, [*entries, *(each.clusters for each in types)]))
    values = {entry: field.lifted(field(rationalised(entry))) for entry in entries}
    zero, one = field(Integer(0)), field(Integer(1))
    width = types[0].derivatives.shape[1]
    information = [[zero] * width for _ in range(width)]
    for variance, members in groups.items():
        weights = inverse([[values[entry] for entry in line] for line in variance], zero, one)
        # With the denominators cleared, the sums over a group's rows need no cancelling.
        scale = common_denominator((entry for line in weights for entry in line), field.one)
        weights = [[entry * scale for entry in line] for line in weights]
        total = [[zero] * width for _ in range(width)]
        for each in members:
            columns = [*each.absorbed.T.tolist(), *each.derivatives.T.tolist()]
            own = schur_complement(_quadratic_form(field, columns, weights), each.absorbed.shape[1])
            _add(total, own, field.lifted(field(rationalised(each.clusters))))
        _add(information, total, one / scale)
    return field, inverse(schur_complement(information, width - effects), zero, one)


def _quadratic_form(field: RootField, columns: Table, weights: Table) -> Table:
    """Return the upper triangle of D'WD, from the columns of D."""
    zero = field(Integer(0))
    sparse = [[(cell, field(Rational(entry))) for cell, entry in enumerate(column) if entry] for column in columns]

    def dot(column: list[tuple[int, Ratio]], values: list[Ratio]) -> Ratio:
        return sum((entry * values[cell] for cell, entry in column), zero)

    weighted = [[dot(column, line) for line in weights] for column in sparse]
    return [[zero] * index + [dot(column, other) for other in weighted[index:]] for index, column in enumerate(sparse)]


def _add(total: Table, part: Table, factor: Ratio) -> None:
    for line in range(len(total)):
        for column in range(line, len(total)):
            total[line][column] = total[line][column] + factor * part[line][column]
