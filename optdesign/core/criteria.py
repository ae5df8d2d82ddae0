"""Summaries of the effects' covariance matrix. Each takes a batch of shape (..., k, k); less is better."""

import numpy as np

from optdesign.core.arrays import Array


def determinant(covariance: Array) -> Array:
    """Return the D criterion."""
    if covariance.shape[-1] == 1:
        return covariance[..., 0, 0]
    if covariance.shape[-1] == 2:
        return covariance[..., 0, 0] * covariance[..., 1, 1] - covariance[..., 0, 1] ** 2
    return np.linalg.det(covariance)


def mean_variance(covariance: Array) -> Array:
    """Return the A criterion."""
    return np.einsum("...ii->...", covariance) / covariance.shape[-1]


def largest_variance(covariance: Array) -> Array:
    """Return the E criterion in the sense of Grayling, Mander and Wason."""
    return np.einsum("...ii->...i", covariance).max(axis=-1)


def largest_eigenvalue(covariance: Array) -> Array:
    """Return the variance of the worst-estimated contrast of unit length."""
    return np.linalg.eigvalsh(covariance)[..., -1]
