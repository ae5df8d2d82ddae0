"""Maximise a batch of objectives over a structure's valid parameters, by damped scoring steps."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from optdesign.core.arrays import Array
from optdesign.simulation.batch import diagonal, invert, times, transposed
from optdesign.simulation.structure import Structure

#: Given θ and the replicates that it belongs to: the objective, its gradient, and its expected curvature.
Objective: TypeAlias = Callable[[Array, Array], tuple[Array, Array, Array]]

_ITERATIONS = 200
#: A fit that stops short counts if at most this much log-likelihood seems left to gain.
_CLOSE_ENOUGH = 1e-3


def maximise(objective: Objective, structure: Structure, start: Array, tolerance: float) -> tuple[Array, Array]:
    """Return the best θ of each replicate, and whether it was found.

    Each step maximises the quadratic model within the bounds and the linearised conditions. It is kept if it
    raises the objective less a penalty on broken conditions, and damped as in Levenberg-Marquardt if not.
    """
    theta, active = start.copy(), np.arange(len(start))
    if not theta.size:
        return theta, np.ones(len(theta), dtype=bool)
    value, score, information = objective(theta, active)
    damping, penalty, promised = np.zeros(len(theta)), np.zeros(len(theta)), np.full(len(theta), np.inf)
    active = active[np.isfinite(value)]
    for _ in range(_ITERATIONS):
        if not len(active):
            break
        here, curvature = theta[active], information[active]
        size = np.abs(diagonal(curvature))
        ridge = 1e-6 + 1e-10 * size + damping[active, None] * (size + 1)
        there, price, before, after = _step(structure, here, score[active], curvature, ridge)
        step = there - here
        penalty[active] = np.maximum(penalty[active] / 2, 2 * price)
        repaired = penalty[active] * (before - after)
        expected = ((score[active] - times(curvature, step) / 2) * step).sum(axis=1) + repaired
        found = objective(there, active)
        gain = found[0] - value[active] + repaired
        better = gain > 0
        for kept, new in zip((theta, value, score, information), (there, *found), strict=True):
            kept[active[better]] = new[better]
        poor, good = ~(gain > np.abs(expected) / 4), gain > np.abs(expected) / 2
        damping[active] = np.where(poor, np.maximum(5 * damping[active], 0.02), damping[active] / np.where(good, 5, 1))
        # Two idle steps in a row: the first may only have moved a key that frees another from its bound.
        idle = np.maximum(np.abs(expected), promised[active]) < tolerance
        promised[active] = np.abs(expected)
        active = active[~idle & np.isfinite(expected)]
    return theta, promised < _CLOSE_ENOUGH


def _step(
    structure: Structure, theta: Array, score: Array, curvature: Array, ridge: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the next θ, the largest multiplier of a condition, and how far conditions are broken before and after."""
    count, identity = len(theta), np.eye(theta.shape[1])
    inverse = np.nan_to_num(invert((curvature + transposed(curvature)) / 2 + ridge[..., None] * identity)[0])
    lower, upper = np.isfinite(structure.low), np.isfinite(structure.high)
    margins = structure.margins(theta)
    slopes = structure.margin_slopes(theta, margins)
    bounds = np.concatenate([identity[lower], -identity[upper]])
    normals = np.concatenate([slopes, np.broadcast_to(bounds, (count, *bounds.shape))], axis=1)
    room = np.hstack([(theta - structure.low)[:, lower], (structure.high - theta)[:, upper]])
    free, moves = times(inverse, score), inverse @ transposed(normals)
    shifted = margins
    # A curved condition is broken by a step along its tangent, so the step is solved again with that allowed for.
    for _ in range(3):
        prices = _multipliers(normals @ moves, np.hstack([shifted, room]) + times(normals, free))
        there = np.clip(theta + free + times(moves, prices), structure.low, structure.high)
        reached = structure.margins(there)
        if not np.any(reached < -1e-12):
            break
        shifted = reached - times(slopes, there - theta)
    before, after = (np.maximum(-each, 0).sum(axis=1) for each in (margins, reached))
    return there, prices[:, : margins.shape[1]].max(axis=1, initial=0), before, after


def _multipliers(gram: Array, slack: Array) -> Array:
    """Find λ ≥ 0 with slack + gram × λ ≥ 0 and one of each pair 0, by changing one active constraint at a time."""
    count = slack.shape[1]
    prices, bound = np.zeros(slack.shape), np.zeros(slack.shape, dtype=bool)
    scale = np.sqrt(np.maximum(diagonal(gram), 1e-200))
    gram, slack = np.nan_to_num(gram / scale[:, None] / scale[..., None]), np.nan_to_num(slack / scale)
    slack = np.where(scale > 1e-100, slack, 0)
    lines = np.arange(len(slack))
    for _ in range(4 * count):
        dropped = bound[lines] & (prices[lines] < 0)
        short = np.where(bound[lines], 0, slack[lines] + times(gram[lines], prices[lines]))
        fault = np.where(dropped.any(axis=1, keepdims=True), prices[lines] * dropped, short)
        wrong = fault.min(axis=1) < -1e-10
        lines, worst = lines[wrong], fault.argmin(axis=1)[wrong]
        if not len(lines):
            break
        bound[lines, worst] ^= True
        held = bound[lines]
        system = np.where(held[:, None] & held[..., None], gram[lines] + 1e-12 * np.eye(count), np.eye(count))
        prices[lines] = np.linalg.solve(system, (-slack[lines] * held)[..., None])[..., 0]
    return np.maximum(prices, 0) / scale
