"""Stream every multiset of rows through the cutoff, in constant memory."""

import numpy as np

from optdesign.core.arrays import Array
from optdesign.search.block import Cutoff, Rows
from optdesign.search.kernels.compile import kernel, step
from optdesign.search.kernels.evaluate import allowed_at, of_interest
from optdesign.search.kernels.screen import LANES, first_hit, limit_of, mark


@kernel
def enumerate_heads(
    rows: Rows, cutoff: Cutoff, pairs: Array, own: Array, screen: Array, picks: Array, heads: int, found: Array
) -> tuple[int, int, int]:
    """Visit `heads` choices of all slots but the last, from `picks` on, with every last row for each.

    Return the heads done, the designs seen and the survivors in `found`. It stops early when `found` may overflow,
    with `picks` at the next head. If `pairs` is not empty, the tests of `screen` rule out most designs first.
    `own` then holds what each row adds to the six entries, and in its last column what the fixed rows do.
    """
    scenarios, count, width = rows.table.shape
    last, gap, screened = rows.slots - 1, int(rows.distinct), len(pairs) > 0
    size = rows.nuisance + rows.effects
    work, covariance = np.empty((size + rows.effects + 1, size)), np.empty((rows.effects, rows.effects))
    totals, head = np.empty((scenarios, width)), np.empty((scenarios, width))
    lanes, entries = np.zeros((last + 1, 6, pairs.shape[2])), np.zeros((last + 1, 6))
    costs, margins = np.full(last + 1, rows.base_cost), np.ones(count)
    cheapest, dearest, prices, allowed_by_cost = rows.prices.min(), rows.prices.max(), rows.prices, cutoff.allowed
    for entry in range(len(own)):
        entries[0, entry] = own[entry, own.shape[1] - 1]
        for row in range(pairs.shape[2]):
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
                        for other in range(np.uint64(row - row % LANES), np.uint64(pairs.shape[2])):
                            lanes[depth + 1, entry, other] = lanes[depth, entry, other] + pairs[row, entry, other]
        hits = 1
        if screened and cutoff.worst == np.inf:
            # Pass over the whole run of heads that differ only in their last pick and hold nothing of interest.
            start, cost = picks[last - 1], costs[last - 1] + 2 * cheapest
            good = limit_of(screen, allowed_at(allowed_by_cost, cutoff.cost_low, cutoff.cost_step, cost) * (1 + 1e-7))
            stop = first_hit(
                lanes[last - 1], entries[last - 1], pairs, start, min(count - gap, start + heads - done), screen, good
            )
            if stop > start:
                passed = stop - 1 - start
                done, seen = done + passed, seen + passed * (2 * (count - gap) - start - stop + 2) // 2
                picks[last - 1], hits = stop - 1, 0
        first = picks[last - 1] + gap if last else 0
        if screened and hits:
            allowed = allowed_at(allowed_by_cost, cutoff.cost_low, cutoff.cost_step, costs[last] + cheapest)
            known = cutoff.cheapest <= costs[last] + cheapest and costs[last] + dearest <= cutoff.dearest
            allowed = max(allowed, cutoff.best) if known else np.inf
            good, bad = limit_of(screen, allowed * (1 + 1e-7)), limit_of(screen, cutoff.worst * (1 - 1e-7))
            hits = mark(lanes[last - 1], entries[last], pairs[picks[last - 1]], first, screen, good, bad, margins)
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


@step
def _within_limits(usage: Array, room: Array, picks: Array) -> bool:
    for limit in range(len(room)):
        used = 0.0
        for row in picks:
            used += usage[limit, row]
        if used > room[limit]:
            return False
    return True
