"""Exchange: from many starts, make the best single change until none helps."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np

from optdesign.core.arrays import Array, Value
from optdesign.search.batch import Batch
from optdesign.search.boxes import Box, boundable, relaxed_information, supply_of
from optdesign.search.ledger import Ledger
from optdesign.search.local import Point, ranked, run_shards
from optdesign.search.method import Ending, SearchMethod, Task
from optdesign.search.relaxation import relax
from optdesign.search.selections import Selection
from optdesign.search.space import CHUNK_ENTRIES, Space
from optdesign.search.terms import criterion_terms
from optdesign.study.fields import parameter

_Moves = Callable[[Space, Point], Iterator[tuple[Batch, Array]]]

_MOST_MOVES, _KICK_TRIES, _MANY_SLOTS, _SHORTLIST = 400, 100, 12, 48
_JUMPS = np.r_[1:7, 2 ** np.arange(3, 17)]


class Exchange(SearchMethod):
    """Move clusters between rows, and change sizes and totals, from many starting designs."""

    kind = "exchange"

    starts: Value = parameter(
        100, label="Starting designs", help="For each layout.", whole=True, at_least=1, at_most=100_000, ranged=False
    )

    def run(self, task: Task) -> Ending:
        finished = run_shards(task, _run, None, self.starts, "Exchanging")
        return Ending(
            self.kind, "every start reached a local optimum" if finished else str(task.control.reason_to_stop)
        )


def _run(space: Space, ledger: Ledger, random: np.random.Generator, number: int, _: object) -> None:
    point = _random_start(space, ledger, random)
    if point is None:
        return
    slots = space.selections[point.selection].slots
    if boundable(space.problem) and slots > 1 and (number == 0 or (slots > _MANY_SLOTS and number % 4 < 3)):
        # Among many clusters a random design is far from any optimum, and the rounded relaxation is close.
        point = improve(space, ledger, point, (_resizes,))
        point = _rounded_relaxation(space, ledger, point, random if number else None) or point
    improve(space, ledger, point)


def improve(space: Space, ledger: Ledger, point: Point, kinds: tuple[_Moves, ...] | None = None) -> Point:
    """Make the best move until none helps. Every design met on the way is offered to the ledger."""
    for _ in range(_MOST_MOVES):
        current = point
        for moves in kinds or (_swaps, _resizes):
            for batch, selections in moves(space, point):
                rival = best_of(batch, selections, ledger)
                if rival is not None and rival.merit < point.merit:
                    point = rival
        if point is current or (ledger.best and ledger.must_stop()):
            break
    return point


def shake_and_improve(space: Space, ledger: Ledger, point: Point, random: np.random.Generator, kicks: int) -> Point:
    """Improve a design, then try to escape its local optimum by moving two groups of clusters at once."""
    best = improve(space, ledger, point)
    for _ in range(kicks):
        selection = space.selections[best.selection]
        if selection.slots < 2 or selection.distinct:
            break
        picks = np.tile(np.repeat(np.arange(len(space.rows)), best.counts - selection.base), (_KICK_TRIES, 1))
        slots = random.choice(selection.slots, 2, replace=False)
        picks[:, slots] = random.integers(len(space.rows), size=(_KICK_TRIES, 2))
        batch = space.grid(selection.counts(picks), best.sizes[None])
        kicked = best_of(batch, np.full(_KICK_TRIES, best.selection), ledger)
        if kicked is not None and (rival := improve(space, ledger, kicked)).merit < best.merit:
            best = rival
    return best


def best_of(batch: Batch, selections: Array, ledger: Ledger) -> Point | None:
    """Offer a batch, and return its best design. `selections` gives the selection of each line of counts."""
    ledger.offer(batch)
    places, merits = ranked(batch, 1)
    if not len(places):
        return None
    line = batch.which_counts[places[0]]
    return Point(
        int(selections[line]), batch.counts[line].astype(int), batch.sizes[batch.which_sizes[places[0]]], merits[0]
    )


def random_counts(selection: Selection, random: np.random.Generator) -> Array:
    picks = random.choice(selection.candidates, selection.slots, replace=not selection.distinct)
    return selection.counts(picks[None])[0]


def _random_start(space: Space, ledger: Ledger, random: np.random.Generator) -> Point | None:
    for tries in (4, 32, 256):
        selections = random.integers(len(space.selections), size=min(tries, max(4, CHUNK_ENTRIES // len(space.rows))))
        counts = np.array([random_counts(space.selections[place], random) for place in selections])
        sizes = np.tile(random.integers(space.shape), (len(selections), 1))
        if (point := best_of(space.pairs(counts, sizes), selections, ledger)) is not None:
            return point
    return None


def _rounded_relaxation(space: Space, ledger: Ledger, point: Point, random: np.random.Generator | None) -> Point | None:
    """Return the rounded optimal shares, at the total and sizes of a design. `random` shakes them first."""
    problem, place = space.problem, np.r_[point.selection, point.sizes]
    box = Box(space, place, place)
    mean = None if problem.masses is None else (problem.masses, problem.degree)
    relaxed = relax(
        relaxed_information(box),
        criterion_terms(problem),
        supply_of(box, problem.budget),
        steps=120,
        mean=mean,
        hurry=ledger.must_stop,
    )
    shake = 1 if random is None else random.gamma(4, size=len(space.rows))
    counts = space.selections[point.selection].rounded(relaxed.weights[:-1] * shake)
    return best_of(space.grid(counts[None], point.sizes[None]), place[:1], ledger)


def _swaps(space: Space, point: Point) -> Iterator[tuple[Batch, Array]]:
    """Move a group of clusters from one row to another. The summed information is updated, not rebuilt."""
    selection, rows = space.selections[point.selection], len(space.rows)
    donors = np.flatnonzero(point.counts > selection.base)
    takers = np.flatnonzero(point.counts == 0) if selection.distinct else np.arange(rows)
    if not len(donors) or not len(takers) or rows == 1:
        return
    features = space.features(point.sizes[None])
    table = features.table[:, 0]
    total = point.counts.astype(float) @ table
    plain = point.merit[0] == 0 and _only_precision_counts(space, point)
    if plain and len(donors) * len(takers) > _SHORTLIST**2:
        clusters = np.array(selection.total + selection.step)
        added = features.covariance(total[:, None] + selection.step * table[:, takers], clusters)
        # The largest variance hides what a row does for the others, so the mean variance has a say too.
        scores = space.problem.pooled_criterion(added), np.einsum("pnii->n", added)
        takers = takers[np.unique([np.argsort(score, kind="stable")[:_SHORTLIST] for score in scores])]
    # Rows with many clusters also give several at once, which shortens the walk in large trials.
    spare = (point.counts - selection.base) // selection.step
    gifts = np.array(
        [
            (donor, 4**power * selection.step)
            for donor in donors
            for power in range(9)
            if power == 0 or 2 * 4**power <= spare[donor]
        ]
    )
    chunk = max(1, CHUNK_ENTRIES // max(space.width, rows))
    # With very many rows, each pass looks at a share of them, which changes as the design does.
    stride = min(1 + max(len(gifts) * len(takers) // (8 * chunk), len(takers) // chunk), len(takers))
    takers = takers[int(point.counts @ np.arange(rows)) % stride :: stride]
    clusters = np.array(selection.total)
    variances = np.einsum("pnii->pni", features.covariance(total[:, None], clusters))
    for part in np.array_split(gifts, min(1 + len(gifts) * len(takers) // chunk, len(gifts))):
        sums = table[:, None, takers] - table[:, part[:, 0], None]
        sums *= part[:, 1, None, None]
        sums += total[:, None, None]
        covariance = features.covariance(sums.reshape(len(table), -1, table.shape[-1]), clusters)
        # Taking away the last cluster with some effect leaves rounding error where there should be 0.
        covariance[(np.einsum("pnii->pni", covariance) > 1e9 * variances).any(axis=-1)] = np.nan
        moves = np.arange(covariance.shape[1])
        if plain and not space.problem.needs_power:
            moves = np.argsort(space.problem.pooled_criterion(covariance), kind="stable")[: space.problem.keep + 16]
        (source, amount), line = part[moves // len(takers)].T, np.arange(len(moves))
        counts = np.tile(point.counts.astype(float), (len(moves), 1))
        counts[line, source] -= amount
        counts[line, takers[moves % len(takers)]] += amount
        batch = space.batch(counts, point.sizes[None], line, 0 * line, covariance[:, moves])
        yield replace(batch, passed_over=covariance.shape[1] - len(moves)), np.full(len(moves), point.selection)


def _only_precision_counts(space: Space, point: Point) -> bool:
    """Say whether rows differ in nothing but their information, so that it alone can shortlist them."""
    if space.family.layout.limits or space.problem.where is not None or not space.problem.trial.study.cost.additive:
        return False
    return bool(
        np.ptp(space.prices(point.sizes[None])) == 0 and (np.ptp(space.cells) == 0 or space.most_per_cluster == np.inf)
    )


def _resizes(space: Space, point: Point) -> Iterator[tuple[Batch, Array]]:
    """Change the total and a size together, which is how a design moves along its budget."""
    if len(space.selections) == 1 and space.shape.max() == 1:
        return
    places = _near(point.selection, len(space.selections))
    weights = np.maximum(point.counts - space.family.least, 0) + 1e-9
    counts = np.array(
        [point.counts if place == point.selection else space.selections[place].rounded(weights) for place in places]
    )
    unit = np.eye(len(space.axes), dtype=int)
    lines = [
        point.sizes + (place - point.sizes[axis]) * unit[axis]
        for axis in range(len(unit))
        for place in _near(point.sizes[axis], space.shape[axis])
    ]
    if 1 < len(unit) <= 16:
        lines += [
            point.sizes + step * (unit[up] - unit[down])
            for up, down in permutations(range(len(unit)), 2)
            for step in (1, 4)
        ]
        lines += [point.sizes + step for step in (-4, -1, 1, 4)]
    sizes = np.unique(np.clip(lines, 0, space.shape - 1), axis=0)
    for start in range(0, len(sizes), space.sizes_at_once):
        yield space.grid(counts, sizes[start : start + space.sizes_at_once]), places


def _near(place: int, length: int) -> Array:
    return np.unique(np.clip(place + np.r_[-_JUMPS, 0, _JUMPS], 0, length - 1))
