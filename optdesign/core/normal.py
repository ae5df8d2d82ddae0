"""Reproducible probabilities of boxes under the standard multivariate normal distribution."""

import math
from functools import cache

import numpy as np

from optdesign.core.arrays import Array

_TAIL = 8.5
_SOBOL_POWER = 13


def normal_cdf(value: Array) -> Array:
    """Return Φ. A few values go through `math`, which spares a plain power call the import of scipy."""
    value = np.asarray(value, dtype=float)
    if value.size <= 16:
        return np.array([math.erfc(-item / math.sqrt(2)) / 2 for item in value.flat]).reshape(value.shape)
    from scipy.special import ndtr

    return ndtr(value)


def box_probability(lower: Array, upper: Array, correlation: Array) -> Array:
    """Return P(lower < Z < upper) for limits of shape (batch, k) and correlations of shape (batch, k, k).

    The error is about 1e-15 for k ≤ 2, 1e-9 for k = 3, and 1e-5 above that.
    """
    lower, upper = np.clip(lower, -_TAIL, _TAIL), np.clip(upper, -_TAIL, _TAIL)
    dimension = lower.shape[-1]
    if dimension == 1:
        return normal_cdf(upper[:, 0]) - normal_cdf(lower[:, 0])
    if dimension == 2:
        return _rectangle(lower[:, 0], upper[:, 0], lower[:, 1], upper[:, 1], correlation[:, 0, 1])
    method, step = (_by_conditioning, 2000) if dimension == 3 else (_by_separation, 32)
    parts = [slice(start, start + step) for start in range(0, len(lower), step)]
    return np.concatenate([method(lower[part], upper[part], correlation[part]) for part in parts])


def bivariate_cdf(first: Array, second: Array, correlation: Array) -> Array:
    """Return P(X < first, Y < second), by Owen's (1956) T function."""
    from scipy.special import ndtr, owens_t

    # The formula has removable singularities at limits of 0 and correlations of ±1.
    first, second = (np.where(np.abs(limit) < 1e-100, 1e-100, limit) for limit in (first, second))
    correlation = np.clip(correlation, -1, 1)
    spread = np.maximum(np.sqrt(1 - correlation**2), 1e-100)
    total = (ndtr(first) + ndtr(second)) / 2 - 0.5 * ((first > 0) != (second > 0))
    total = total - owens_t(first, (second - correlation * first) / (first * spread))
    return np.clip(total - owens_t(second, (first - correlation * second) / (second * spread)), 0, 1)


def _rectangle(low_x: Array, high_x: Array, low_y: Array, high_y: Array, correlation: Array) -> Array:
    total = bivariate_cdf(high_x, high_y, correlation)
    if np.any(low_x > -_TAIL) or np.any(low_y > -_TAIL):
        total = total - bivariate_cdf(low_x, high_y, correlation) - bivariate_cdf(high_x, low_y, correlation)
        total = total + bivariate_cdf(low_x, low_y, correlation)
    return np.clip(total, 0, 1)


def _by_conditioning(lower: Array, upper: Array, correlation: Array) -> Array:
    """Integrate the other two variables' exact probability over the one least correlated with them."""
    batch = np.arange(len(lower))[:, None]
    order = np.argsort((correlation**2).sum(axis=-1), axis=-1)
    lower, upper = lower[batch, order], upper[batch, order]
    correlation = correlation[batch[:, :, None], order[:, :, None], order[:, None, :]]
    nodes, masses = _legendre(64 if np.abs(correlation[:, 0, 1:]).max() < 0.95 else 512)
    half = (upper[:, :1] - lower[:, :1]) / 2
    given = lower[:, :1] + half * (nodes + 1)
    slope = correlation[:, 0, 1:, None]
    spread = np.sqrt(np.maximum(1 - slope**2, 1e-24))
    low = np.where(lower[:, 1:, None] > -_TAIL, (lower[:, 1:, None] - slope * given[:, None]) / spread, -_TAIL)
    high = (upper[:, 1:, None] - slope * given[:, None]) / spread
    partial = (correlation[:, 1, 2, None] - slope[:, 0] * slope[:, 1]) / (spread[:, 0] * spread[:, 1])
    inner = _rectangle(low[:, 0], high[:, 0], low[:, 1], high[:, 1], partial)
    return (inner * np.exp(-(given**2) / 2) * half) @ masses / math.sqrt(2 * math.pi)


def _by_separation(lower: Array, upper: Array, correlation: Array) -> Array:
    """Use Genz's (1992) separation of variables on a fixed set of Sobol points."""
    from scipy.special import ndtr, ndtri

    dimension = lower.shape[-1]
    factor = np.linalg.cholesky(correlation + 1e-12 * np.eye(dimension))
    uniform = _sobol(dimension - 1)
    drawn = np.zeros((len(lower), dimension, uniform.shape[1]))
    probability = np.ones((len(lower), uniform.shape[1]))
    for index in range(dimension):
        centre = (factor[:, index, None, :index] @ drawn[:, :index])[:, 0]
        low, high = (ndtr((limit[:, index, None] - centre) / factor[:, index, index, None]) for limit in (lower, upper))
        probability *= high - low
        if index < dimension - 1:
            drawn[:, index] = ndtri(np.clip(low + uniform[index] * (high - low), 1e-17, 1 - 1e-16))
    return probability.mean(axis=1)


@cache
def _legendre(count: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(count)


@cache
def _sobol(dimension: int) -> Array:
    from scipy.stats import qmc

    return qmc.Sobol(dimension, seed=1).random_base2(_SOBOL_POWER).T
