"""Depth-first branch and bound over multisets of rows.

A node has some slots filled, and a list of candidates for the rest. Its children are "one more of the first
candidate" and "no more of it". Its bound is the linear cut of `search.terms` at relaxed weights on the candidates.
"""

import math

import numpy as np

from optdesign.core.arrays import Array
from optdesign.search.block import Cutoff, Rows
from optdesign.search.kernels.compile import kernel, step
from optdesign.search.kernels.cuts import add_slope, project
from optdesign.search.kernels.evaluate import allowed_at, of_interest, solve

_STEPS = 4
_PACE = 2.0
# A node is cut only when its bound fails by more than this share, which is far above any rounding error.
_SAFETY = 1e-8


@kernel
def branch(
    rows: Rows,
    cutoff: Cutoff,
    picks: Array,
    top: int,
    lists: Array,
    lengths: Array,
    weights: Array,
    quota: int,
    found: Array,
) -> tuple[int, int, int, int]:
    """Search the node at depth `top`, until it is done, `quota` work is spent or `found` may overflow.

    Depth d has the picks before d, and `lengths[d]` candidates in `lists[d]` with their `weights[d]`. Return the
    deepest level still open (below `top` if none is), the work spent, the designs evaluated and the survivors.
    """
    scenarios, count, width = rows.table.shape
    slots, effects, terms = rows.slots, rows.effects, len(cutoff.cap)
    size = rows.nuisance + effects
    work, covariance = np.empty((size + effects + 1, size)), np.empty((effects, effects))
    fixed, totals = np.empty((slots + 1, scenarios, width)), np.empty((scenarios, width))
    room, costs = np.empty((slots + 1, len(cutoff.room))), np.full(slots + 1, rows.base_cost)
    shares, prices = np.full(terms, 1 / terms), np.zeros(len(cutoff.room))
    directions = np.zeros((terms, effects, effects))
    for term in range(terms):
        for effect in range(effects):
            directions[term, effect, effect] = cutoff.weights[term, effect]
    spare = (
        totals,
        np.empty((scenarios, width)),
        np.empty(count),
        np.empty(terms),
        np.empty((2 * size + 2 * effects, effects)),
    )
    for scenario in range(scenarios):
        for feature in range(width):
            fixed[0, scenario, feature] = rows.base[scenario, feature]
    for limit in range(len(cutoff.room)):
        room[0, limit] = cutoff.room[limit]
    for depth in range(top):
        _take(rows, cutoff, depth, picks[depth], fixed, room, costs)
    depth, spent, seen, kept = top, 0, 0, 0
    while depth >= top and spent < quota and kept + count <= len(found):
        left, length = slots - depth, lengths[depth]
        if length > (3 if left == 1 else 0):
            length, effort = _tighten(
                rows,
                cutoff,
                fixed[depth],
                room[depth],
                costs[depth],
                left,
                lists[depth],
                weights[depth],
                length,
                shares,
                prices,
                directions,
                work,
                covariance,
                spare,
            )
            spent += effort
        if left == 1:
            for place in range(length):
                picks[depth] = lists[depth, place]
                if _take(rows, cutoff, depth, picks[depth], fixed, room, costs) and of_interest(
                    rows, cutoff, fixed[slots], costs[slots], work, covariance
                ):
                    for slot in range(slots):
                        found[kept, slot] = picks[slot]
                    kept += 1
            seen, spent = seen + length, spent + 20 * length * width * scenarios
        if left == 1 or length < (left if rows.distinct else 1):
            depth -= 1
            continue
        picks[depth], skip = lists[depth, 0], int(rows.distinct)
        _take(rows, cutoff, depth, picks[depth], fixed, room, costs)
        for place in range(length - skip):
            lists[depth + 1, place], weights[depth + 1, place] = (
                lists[depth, place + skip],
                weights[depth, place + skip],
            )
        if not skip:
            weights[depth + 1, 0] = max(weights[depth, 0] - 1, 0.3 * weights[depth, 0])
        for place in range(length - 1):
            lists[depth, place], weights[depth, place] = lists[depth, place + 1], weights[depth, place + 1]
        lengths[depth], lengths[depth + 1] = length - 1, length - skip
        depth += 1
    return depth, spent, seen, kept


@step
def _take(rows: Rows, cutoff: Cutoff, depth: int, row: int, fixed: Array, room: Array, costs: Array) -> bool:
    """Put a row in the slot at `depth`. Return whether the limits still hold."""
    for scenario in range(fixed.shape[1]):
        for feature in range(fixed.shape[2]):
            fixed[depth + 1, scenario, feature] = fixed[depth, scenario, feature] + rows.table[scenario, row, feature]
    costs[depth + 1] = costs[depth] + rows.prices[row]
    fits = True
    for limit in range(room.shape[1]):
        room[depth + 1, limit] = room[depth, limit] - cutoff.usage[limit, row]
        fits = fits and room[depth + 1, limit] >= 0
    return fits


@step
def _tighten(
    rows: Rows,
    cutoff: Cutoff,
    fixed: Array,
    room: Array,
    cost: float,
    left: int,
    candidates: Array,
    weights: Array,
    length: int,
    shares: Array,
    prices: Array,
    directions: Array,
    work: Array,
    covariance: Array,
    spare: tuple[Array, ...],
) -> tuple[int, int]:
    """Drop the candidates that no design of interest can use. Return how many are left, and the work spent."""
    table, usage = rows.table, cutoff.usage
    totals, slopes, gains, ratios, scratch = spare
    scenarios, width = totals.shape
    length, cheapest = _affordable(usage, room, rows.prices, left, candidates, weights, length)
    allowed = allowed_at(cutoff.allowed, cutoff.cost_low, cutoff.cost_step, cost + left * cheapest) if length else 0.0
    if allowed <= 0:
        return 0, width
    effort = width
    for sweep in range(_STEPS if left > 1 else 1):
        # A floor under every weight keeps the matrix regular whenever any design in the node is estimable.
        mass = 1e-300
        for place in range(length):
            mass += weights[place]
        for place in range(length):
            weights[place] = left * (0.999 * weights[place] / mass + 0.001 / length)
        if len(room):
            project(weights, candidates, length, left, usage, room, prices, gains)
        needed = 0.0
        effort += (2 * length + 60) * width * scenarios
        for scenario in range(scenarios):
            for feature in range(width):
                totals[scenario, feature], slopes[scenario, feature] = fixed[scenario, feature], 0.0
            for place in range(length):
                row, weight = candidates[place], weights[place]
                for feature in range(width):
                    totals[scenario, feature] += weight * table[scenario, row, feature]
            determinant = solve(totals[scenario], rows.shared, rows.nuisance, work, covariance)
            if determinant == 0:
                return length if _estimable(rows, fixed, candidates, length, totals, work, covariance) else 0, effort
            needed += add_slope(
                cutoff,
                scenario,
                allowed,
                determinant,
                rows.shared,
                work,
                covariance,
                shares,
                directions,
                ratios,
                scratch,
                slopes[scenario],
            )
        reach = level = 0.0
        for place in range(length):
            gains[place] = 0.0
        for scenario in range(scenarios):
            for feature in range(width):
                reach += slopes[scenario, feature] * fixed[scenario, feature]
            for place in range(length):
                row, gain = candidates[place], 0.0
                for feature in range(width):
                    gain += slopes[scenario, feature] * table[scenario, row, feature]
                gains[place] += gain
                level += gain * weights[place] / left
        level, best = max(level, 1e-300), -np.inf
        for place in range(length):
            growth = max(min(_PACE * (gains[place] / level - 1), 2.0), -6.0) / 8 + 1
            weights[place] *= ((growth * growth) ** 2) ** 2  # close to exp(8 × (growth − 1))
            for limit in range(len(room)):
                gains[place] -= prices[limit] * level / _PACE * usage[limit, candidates[place]]
            best = max(best, gains[place])
        for limit in range(len(room)):
            reach += prices[limit] * level / _PACE * room[limit]
        slack = reach + left * best - needed + _SAFETY * (needed + abs(reach))
        if math.isnan(slack):
            return length, effort
        kept = 0
        for place in range(length):
            if best - gains[place] <= slack:
                candidates[kept], weights[kept] = candidates[place], weights[place]
                kept += 1
        length = kept
        if length == 0 or (_rebalance(shares, ratios) < 0.99 and sweep > 0):
            break
    return length, effort


@step
def _rebalance(shares: Array, ratios: Array) -> float:
    """Move the terms' shares towards those nearest their caps. Return the largest ratio of a term to its cap."""
    largest, total = 1e-300, 0.0
    for term in range(len(shares)):
        largest = max(largest, ratios[term])
    for term in range(len(shares)):
        shares[term] = max(shares[term] * (ratios[term] / largest) ** 2, 1e-3 * (ratios[term] / largest) + 1e-12)
        total += shares[term]
    for term in range(len(shares)):
        shares[term] /= total
    return largest


@step
def _affordable(
    usage: Array, room: Array, costs: Array, left: int, candidates: Array, weights: Array, length: int
) -> tuple[int, float]:
    """Drop candidates that break a limit even beside the thriftiest. Return the count left, and the least price."""
    for limit in range(len(room)):
        least, kept = np.inf, 0
        for place in range(length):
            least = min(least, usage[limit, candidates[place]])
        for place in range(length):
            if usage[limit, candidates[place]] + (left - 1) * least <= room[limit]:
                candidates[kept], weights[kept] = candidates[place], weights[place]
                kept += 1
        length = kept
    cheapest = np.inf
    for place in range(length):
        cheapest = min(cheapest, costs[candidates[place]])
    return length, cheapest


@step
def _estimable(
    rows: Rows, fixed: Array, candidates: Array, length: int, totals: Array, work: Array, covariance: Array
) -> bool:
    """Say whether the node's fixed rows and one of every candidate can estimate the effects."""
    for feature in range(totals.shape[1]):
        totals[0, feature] = fixed[0, feature]
        for place in range(length):
            totals[0, feature] += rows.table[0, candidates[place], feature]
    return solve(totals[0], rows.shared, rows.nuisance, work, covariance) > 0
