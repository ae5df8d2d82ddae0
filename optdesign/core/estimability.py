"""Decide exactly whether a design can estimate its effects, and say why not."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from optdesign.core.arrays import Array, distinct_rows
from optdesign.core.design import Design
from optdesign.core.mean import MeanModel, without_cluster_effects
from optdesign.errors import NotEstimableError

_Line = dict[int, Fraction]


def estimable_basis(design: Design, mean: MeanModel) -> Array:
    """Return the linearly independent parameters, which include every effect, or refuse the design.

    Estimability depends only on which lines of D are observed, never on V or the sizes.
    """
    design = design.subset(design.clusters > 0)
    if not design.observed.any():
        raise NotEstimableError("No effect can be estimated, because nobody is observed. Give a size above 0.")
    first, _ = distinct_rows(np.hstack([np.fmax(design.rows, -1.0), design.observed]))
    design = design.subset(first)
    lines = _observed_lines(design, mean, exact=False)
    effects = mean.arms.effects
    present = np.flatnonzero(lines.any(axis=0) | (np.arange(lines.shape[1]) >= lines.shape[1] - effects))
    if clearly_independent(lines[:, present]):
        return present
    exact_lines = _observed_lines(design, mean, exact=True)
    return independent_columns(exact_lines, mean.names(design.frame), effects, design.frame.cluster_effects)


def is_estimable(design: Design, mean: MeanModel) -> bool:
    """Say whether the design can estimate every effect."""
    try:
        estimable_basis(design, mean)
    except NotEstimableError:
        return False
    return True


def clearly_independent(lines: Array) -> bool:
    """Certify full column rank: the least eigenvalue lies far above anything that rounding could cause."""
    gram = lines.T @ lines
    scale = np.sqrt(np.diag(gram))
    return bool(scale.min() > 1e-6 and np.linalg.eigvalsh(gram / np.outer(scale, scale))[0] > 1e-7)


def independent_columns(lines: Array, names: Sequence[str], effects: int, cluster_effects: bool = False) -> Array:
    """Return the pivot columns of an exact matrix, and refuse it unless its last `effects` are among them."""
    pivots = _reduce({index: Fraction(value) for index, value in enumerate(line) if value} for line in lines.tolist())
    for effect in range(len(names) - effects, len(names)):
        if effect not in pivots:
            partners = [names[pivot] for pivot in sorted(pivots) if effect in pivots[pivot]]
            raise NotEstimableError(_explain(names[effect], partners, cluster_effects))
    return np.array(sorted(pivots))


def _observed_lines(design: Design, mean: MeanModel, *, exact: bool) -> Array:
    columns = mean.columns(design.rows, design.frame, exact=exact)
    if design.frame.cluster_effects:
        columns = without_cluster_effects(columns, design.observed)
    return columns[design.observed]


def _reduce(lines: Iterable[_Line]) -> dict[int, _Line]:
    """Return the reduced row echelon form of sparse lines, keyed by pivot column."""
    pivots: dict[int, _Line] = {}
    for line in map(dict, {tuple(line.items()) for line in lines}):
        for column in [column for column in line if column in pivots]:
            _subtract(line, pivots[column], line[column])
        if line:
            lead = min(line)
            scaled = {column: value / line[lead] for column, value in line.items()}
            for other in pivots.values():
                if lead in other:
                    _subtract(other, scaled, other[lead])
            pivots[lead] = scaled
    return pivots


def _subtract(line: _Line, other: _Line, factor: Fraction) -> None:
    for column, value in other.items():
        if remainder := line.get(column, 0) - factor * value:
            line[column] = remainder
        else:
            del line[column]


def _explain(effect: str, partners: list[str], cluster_effects: bool) -> str:
    start = f"The effect of {effect} cannot be estimated: "
    if not partners:
        cause = "it is confounded with the fixed cluster effects" if cluster_effects else "no observed cell has it"
        return f"{start}{cause}. Observe clusters both with and without it."
    listed = ", ".join(partners[:8]) + (f" and {len(partners) - 8} more terms" if len(partners) > 8 else "")
    return (
        f"{start}it is confounded with {listed}. Change the rows so that some period has clusters both "
        "with and without it, or use an analysis with fewer terms."
    )
