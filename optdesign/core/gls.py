"""The GLS covariance (ΣD'V⁻¹D)⁻¹ of the effects."""

import numpy as np

from optdesign.core.arrays import Array
from optdesign.core.design import Design
from optdesign.core.estimability import estimable_basis
from optdesign.core.mean import MeanModel
from optdesign.core.model import ClusterTypes, Model
from optdesign.errors import OptdesignError, StudyError

#: In a search, a pivot below this share of its diagonal entry counts as zero.
PIVOT_TOLERANCE = 1e-10

_CHUNK_ENTRIES = 4_000_000


class DesignCovariance:
    """The covariance of the effects in one design, under any model with the same mean.

    Estimability is settled once, exactly, when the object is made.
    """

    def __init__(self, design: Design, mean: MeanModel, basis: Array | None = None) -> None:
        self.design = design.grouped()
        self.basis = estimable_basis(self.design, mean) if basis is None else basis
        self._latest: ClusterTypes | None = None

    def information(self, model: Model) -> Array:
        """Return ΣD'V⁻¹D over the linearly independent parameters, for each parameter point."""
        design = self.design
        step = max(1, _CHUNK_ENTRIES // (model.points * design.rows.shape[1] ** 2))
        total: Array = np.zeros((1, 1, 1))
        for start in range(0, len(design.rows), step):
            part = design.subset(np.arange(start, min(start + step, len(design.rows))))
            whole = step >= len(design.rows)
            types = model.types(part.rows, part.frame, self._latest if whole else None)
            self._latest = types if whole else None
            _check_cohort_sizes(types, part)
            total = total + np.einsum("r,prij->pij", part.clusters, types.information(part.size[None])[:, 0])
        width = total.shape[-1] // types.outcomes
        keep = np.concatenate([self.basis + outcome * width for outcome in range(types.outcomes)])
        return total[:, keep[:, None], keep]

    def __call__(self, model: Model) -> Array:
        """Return the covariance of the effects, of shape (points, effects, effects)."""
        effects = model.mean.arms.effects
        return checked_inverse(self.information(model))[:, -effects:, -effects:]


def checked_inverse(information: Array) -> Array:
    """Invert information matrices of full rank, and refuse when rounding would spoil the answer."""
    scale = np.sqrt(np.abs(np.einsum("...ii->...i", information)))
    outer = scale[..., :, None] * scale[..., None, :]
    try:
        inverse = np.linalg.inv(information / np.where(outer > 0, outer, 1))
        inflation = np.einsum("...ii->...i", inverse)
        if np.all((inflation > 0.5) & (inflation < 1e11)):
            return (inverse + inverse.swapaxes(-1, -2)) / (2 * outer)
    except np.linalg.LinAlgError:
        pass
    raise OptdesignError(
        "The terms of the model are so nearly confounded that rounding would spoil the answer. Look for "
        "partial effects that hardly differ, a correlation very close to 1, or an extreme cluster size."
    )


def effect_covariance(information: Array, effects: int) -> Array:
    """Return the effects' covariance for a batch of information matrices; NaN where they are not estimable.

    Nuisance parameters may be redundant. This is the search's floating-point test of estimability: a design
    is tested exactly before it is reported.
    """
    size = information.shape[-1]
    batch = information.shape[:-2]
    work = np.array(np.moveaxis(information.reshape(-1, size, size), 0, -1), dtype=float, order="C")
    floor = PIVOT_TOLERANCE * np.einsum("iib->ib", work)
    for index in range(size - effects):
        pivot = work[index, index]
        factor = work[index, index + 1 :] / np.where(pivot > floor[index], pivot, np.inf)
        if work.shape[-1] * size < 4000:  # For a small batch, one call beats skipping the lower triangle.
            work[index + 1 :, index + 1 :] -= work[index, index + 1 :, None] * factor
            continue
        for line in range(index + 1, size):
            work[line, line:] -= work[index, line] * factor[line - index - 1 :]
    reduced = work[-effects:, -effects:]
    for line in range(1, effects):
        reduced[line, :line] = reduced[:line, line]
    # Sweeping every pivot turns the matrix into minus its inverse.
    for index in range(effects):
        pivot = reduced[index, index]
        reciprocal = 1 / np.where(pivot > floor[size - effects + index], pivot, np.nan)
        swept = reduced[index] * reciprocal
        reduced -= reduced[index][:, None] * swept
        reduced[index], reduced[:, index] = swept, swept
        reduced[index, index] = -reciprocal
    return -np.moveaxis(reduced, -1, 0).reshape(*batch, effects, effects)


def _check_cohort_sizes(types: ClusterTypes, design: Design) -> None:
    largest = design.size.max(axis=1, keepdims=True)
    if np.any(design.observed & (design.size != largest)) and types.cohort:
        raise StudyError(
            "design.size",
            "differs between the periods of one cluster, but the correlation follows the same people over "
            "time. Give each cluster one size (0 for an unobserved period), and use `churn` for turnover.",
        )
