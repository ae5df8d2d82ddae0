"""Stream every multiset of rows through the cutoff, in constant memory."""

import numpy as np

from optdesign.core.arrays import Array
from optdesign.search.block import Cutoff, Rows
from optdesign.search.kernels.compile import kernel
from optdesign.search.kernels.evaluate import allowed_at, of_interest


@kernel
def enumerate_heads(
    rows: Rows, cutoff: Cutoff, pairs: Array, own: Array, screen: Array, picks: Array, heads: int, found: Array
) -> tuple[int, int, int]:
    """Visit `heads` choices of all slots but the last, from `picks` on, with every last row for each.

    Return the heads done, the designs seen and the survivors in `found`. It stops early when `found` may overflow,
    with `picks` at the next head. If `pairs` is not empty, a vectorised test screens the last rows first: the six
    entries of the effects' information are then sums of `own[entry, row]` and `pairs[row, entry, other row]`.
    """
    scenarios, count, width = rows.table.shape
    last, gap, screened = rows.slots - 1, int(rows.distinct), len(pairs) > 0
    size = rows.nuisance + rows.effects
    work, covariance = np.empty((size + rows.effects + 1, size)), np.empty((rows.effects, rows.effects))
    totals, head = np.empty((scenarios, width)), np.empty((scenarios, width))
    lanes, entries = np.zeros((last + 1, 6, count)), np.zeros((last + 1, 6))
    costs, margins = np.full(last + 1, rows.base_cost), np.ones(count)
    cheapest, prices, allowed_by_cost = rows.prices.min(), rows.prices, cutoff.allowed
    for entry in range(len(own)):
        entries[0, entry] = own[entry, count]
        for row in range(count):
            lanes[0, entry, row] = own[entry, row]
    done = seen = kept = changed = 0
    while done < heads and kept + count <= len(found):
        for depth in range(changed, last):
            row = picks[depth]
            costs[depth + 1] = costs[depth] + prices[row]
            if screened:
                for entry in range(6):
                    entries[depth + 1, entry] = entries[depth, entry] + lanes[depth, entry, row]
                    if depth + 1 < last:
                        for other in range(np.uint64(row), np.uint64(count)):
                            lanes[depth + 1, entry, other] = lanes[depth, entry, other] + pairs[row, entry, other]
        first = picks[last - 1] + gap if last else 0
        hits = 1
        if screened:
            allowed = allowed_at(allowed_by_cost, cutoff.cost_low, cutoff.cost_step, costs[last] + cheapest)
            hits = _screen(lanes, entries, pairs, picks[last - 1], last, first, screen, allowed, cutoff.worst, margins)
        if hits:
            for scenario in range(scenarios):
                for feature in range(width):
                    head[scenario, feature] = rows.base[scenario, feature]
                for depth in range(last):
                    for feature in range(width):
                        head[scenario, feature] += rows.table[scenario, picks[depth], feature]
            for row in range(first, count):
                picks[last] = row
                if margins[row] >= 0 and _within_limits(cutoff.usage, cutoff.room, picks):
                    for scenario in range(scenarios):
                        for feature in range(width):
                            totals[scenario, feature] = head[scenario, feature] + rows.table[scenario, row, feature]
                    if of_interest(rows, cutoff, totals, costs[last] + prices[row], work, covariance):
                        for depth in range(last + 1):
                            found[kept, depth] = picks[depth]
                        kept += 1
        seen += count - first
        done += 1
        changed = last - 1
        while changed >= 0 and picks[changed] >= count - 1 - gap * (last - changed):
            changed -= 1
        if changed < 0:
            break
        picks[changed] += 1
        for depth in range(changed + 1, last):
            picks[depth] = picks[depth - 1] + gap
    return done, seen, kept


@kernel
def _within_limits(usage: Array, room: Array, picks: Array) -> bool:
    for limit in range(len(room)):
        used = 0.0
        for row in picks:
            used += usage[limit, row]
        if used > room[limit]:
            return False
    return True


@kernel
def _screen(
    lanes: Array,
    entries: Array,
    pairs: Array,
    row: int,
    last: int,
    first: int,
    screen: Array,
    allowed: float,
    worst: float,
    margins: Array,
) -> int:
    """Test each last row by the cofactors of a 3×3 information matrix, without division.

    `screen` holds the cap, the number of effects, and the weights on the determinant, the trace and each variance
    that make up the criterion. A margin of at least 0 means that the design may be of interest.
    """
    cap, effects, by_determinant = screen[0], screen[1], screen[2] > 0
    good, bad = min(allowed * cap * (1 + 1e-7), 1e90), min(worst * cap * (1 - 1e-7), 1e90)
    if by_determinant:
        good, bad = (good, bad) if effects == 1 else (good**2, bad**2) if effects == 2 else (good**3, bad**3)
    unit, mean, each, total = screen[2], screen[3], screen[4], screen[5]
    second, third = 1.0 * (effects > 1), 1.0 * (effects > 2)
    a0, b0, c0, d0, e0, f0 = (
        entries[last, 0],
        entries[last, 1],
        entries[last, 2],
        entries[last, 3],
        entries[last, 4],
        entries[last, 5],
    )
    depth, hits = last - 1, 0
    for other in range(np.uint64(first), np.uint64(len(margins))):
        a = a0 + lanes[depth, 0, other] + pairs[row, 0, other]
        b = b0 + lanes[depth, 1, other] + pairs[row, 1, other]
        c = c0 + lanes[depth, 2, other] + pairs[row, 2, other]
        d = d0 + lanes[depth, 3, other] + pairs[row, 3, other]
        e = e0 + lanes[depth, 4, other] + pairs[row, 4, other]
        f = f0 + lanes[depth, 5, other] + pairs[row, 5, other]
        one, two, three = d * f - e * e, second * (a * f - c * c), third * (a * d - b * b)
        determinant = a * one - b * (b * f - c * e) + c * (b * e - c * d)
        largest = one if one > two else two
        largest = largest if largest > three else three
        low = unit + mean * (one + two + three) + each * largest
        under, over = good * determinant - low, low + total * (one + two + three) - bad * determinant
        margin = over if (over > under) & (bad < 1e90) else under
        margins[other] = margin
        hits += margin >= 0
    return hits
