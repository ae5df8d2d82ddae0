"""Linear algebra on batches of small matrices. A matrix that fails gives NaN, and spoils no other."""

import numpy as np

from optdesign.core.arrays import Array


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def diagonal(matrices: Array) -> Array:
    return np.einsum("...ii->...i", matrices)


def outer(first: Array, second: Array | None = None) -> Array:
    """Return the outer product of vectors that lie along the last axis."""
    return first[..., :, None] * (first if second is None else second)[..., None, :]


def times(matrices: Array, vectors: Array) -> Array:
    """Multiply each matrix by a vector."""
    return (matrices @ vectors[..., None])[..., 0]


def take(values: Array, index: Array) -> Array:
    """Return some replicates. An array with one line serves every replicate."""
    return values if len(values) == 1 else values[index]


def fold(values: Array, clusters: int) -> Array:
    """Sum over the cluster axis, 1, if all clusters share one covariance, so that `clusters` is 1."""
    return values.sum(axis=1, keepdims=True) if clusters == 1 else values


def cross(first: Array, second: Array) -> Array:
    """Return the sum over clusters of first' × second, for shapes (..., clusters, slots, columns)."""
    first, second = (each.reshape(*each.shape[:-3], -1, each.shape[-1]) for each in (first, second))
    return transposed(first) @ second


def inner(first: Array, second: Array) -> Array:
    """Return every inner product of two stacks of arrays, each of shape (replicates, stack, ...)."""
    first, second = (each.reshape(*each.shape[:2], int(np.prod(each.shape[2:]))) for each in (first, second))
    return first @ transposed(second)


def invert(matrices: Array, seen: Array | None = None) -> tuple[Array, Array]:
    """Return the inverses over the `seen` lines, and terms that sum to each log determinant.

    Both are NaN for a matrix that is not positive definite.
    """
    identity = np.eye(matrices.shape[-1])
    both = True if seen is None else outer(seen)
    matrices = np.where(both, matrices, identity)
    good = np.isfinite(matrices).all(axis=(-2, -1)) & (diagonal(matrices) > 0).all(axis=-1)
    matrices = np.where(good[..., None, None], matrices, identity)
    try:
        factor = np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        good &= np.linalg.eigvalsh(matrices / outer(np.sqrt(diagonal(matrices))))[..., 0] > 1e-12
        factor = np.linalg.cholesky(np.where(good[..., None, None], matrices, identity))
    spoiled = np.where(good, 1.0, np.nan)[..., None]
    root = np.linalg.inv(factor)
    return transposed(root) @ root * (both * spoiled[..., None]), 2 * np.log(diagonal(factor)) * spoiled


def pseudo_inverse(matrices: Array) -> Array:
    """Invert information matrices on the directions about which they say anything."""
    matrices = np.nan_to_num(matrices)
    size = np.abs(diagonal(matrices))
    scale = outer(np.sqrt(size + 1e-13 * size.max(axis=-1, keepdims=True, initial=1e-200)))
    return np.linalg.pinv(matrices / scale, rtol=1e-10, hermitian=True) / scale


def square_root(matrices: Array) -> Array:
    """Return S with SS' equal to each positive semidefinite matrix."""
    scale = np.sqrt(np.where(diagonal(matrices) > 0, diagonal(matrices), 1))
    values, vectors = np.linalg.eigh(matrices / outer(scale))
    return scale[..., None] * vectors * np.sqrt(np.where(values > 1e-13, values, 0))[..., None, :]


def least_eigenvalue(matrices: Array) -> float:
    """Return the least eigenvalue of any of the matrices, each scaled to a unit diagonal."""
    scale = np.sqrt(np.where(diagonal(matrices) > 0, diagonal(matrices), 1))
    return float(np.linalg.eigvalsh(matrices / outer(scale)).min())
