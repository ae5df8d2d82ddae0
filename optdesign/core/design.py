"""One trial design: which clusters get which arm when, and how many people are measured."""

from dataclasses import dataclass, replace

import numpy as np

from optdesign.core.arrays import Array, distinct_rows


@dataclass(frozen=True)
class Frame:
    """What the columns of a treatment matrix stand for.

    `times` gives each column's calendar period. Columns that share a period hold different people at
    the same time, as the arms of a multicentre trial do. `cluster_effects` gives each cluster a fixed
    effect of its own.
    """

    times: tuple[int, ...]
    cluster_effects: bool = False

    @classmethod
    def of_periods(cls, periods: int) -> "Frame":
        """Return the usual frame: one column for each period."""
        return cls(tuple(range(periods)))

    @property
    def periods(self) -> int:
        return max(self.times) + 1


@dataclass(frozen=True, eq=False)
class Design:
    """A multiset of cluster types.

    `rows` has one treatment sequence per line, with NaN for a cell that is not observed. `clusters` counts
    the clusters on each row. `size` has the shape of `rows` and holds the people in each cell.
    """

    rows: Array
    clusters: Array
    size: Array
    frame: Frame

    @classmethod
    def build(cls, rows: Array, clusters: object, size: object, frame: Frame | None = None) -> "Design":
        """Return a design from a count and a size that broadcast over the rows."""
        rows = np.asarray(rows, dtype=float)
        counts = np.broadcast_to(np.asarray(clusters, dtype=float), rows.shape[:1])
        people = np.where(np.isnan(rows), 0.0, np.asarray(size, dtype=float))
        return cls(rows, counts, people, frame or Frame.of_periods(rows.shape[1]))

    @property
    def observed(self) -> Array:
        """Which cells hold any people."""
        return self.size > 0

    @property
    def total_clusters(self) -> float:
        """The clusters in which somebody is measured."""
        return float(self.clusters @ self.observed.any(axis=1))

    @property
    def observations(self) -> float:
        return float(self.clusters @ self.size.sum(axis=1))

    @property
    def cells(self) -> float:
        """The number of observed cluster-periods."""
        return float(self.clusters @ self.observed.sum(axis=1))

    def subset(self, keep: Array) -> "Design":
        """Return the design with only some of its rows."""
        return replace(self, rows=self.rows[keep], clusters=self.clusters[keep], size=self.size[keep])

    def grouped(self) -> "Design":
        """Return the same trial with one line for each distinct type that has clusters and people."""
        used = self.subset((self.clusters > 0) & self.observed.any(axis=1))
        if not len(used.rows):
            return used
        first, group = distinct_rows(np.hstack([np.fmax(used.rows, -1.0), used.size]))
        return replace(used.subset(first), clusters=np.bincount(group, used.clusters))


def row_text(row: Array) -> str | list[float | None]:
    """Return a row as a study file spells it: `"00.11"`, or a list where it holds fractions."""
    entries = row.tolist()
    if all(entry != entry or entry == int(entry) for entry in entries):
        return "".join("." if entry != entry else str(int(entry)) for entry in entries)
    return [None if entry != entry else entry for entry in entries]


def switches(rows: Array) -> Array:
    """Mark each cell whose arm differs from the row's last observed arm. A phase-in counts once."""
    arms = np.ceil(rows)
    marks = np.zeros(rows.shape, dtype=bool)
    last = arms[:, 0]
    for column in range(1, rows.shape[1]):
        now = arms[:, column]
        marks[:, column] = ~np.isnan(now) & ~np.isnan(last) & (now != last)
        last = np.where(np.isnan(now), last, now)
    return marks
