"""A design and its criteria, as a result states them."""

from typing import Any, Literal

import numpy as np

from optdesign.core.design import Design, Frame
from optdesign.results.record import Record


class DesignSummary(Record):
    """A design. `size_per` says what `size` runs over; per cluster, it has a line of cells for each one."""

    rows: list[str | list[float | str]]
    clusters: list[int]
    total_clusters: int
    periods: int
    size: Any
    size_per: Literal["design", "row", "arm", "cluster"] = "design"
    #: The calendar period of each column, from 0.
    times: list[int]
    cluster_effects: bool = False
    #: The value chosen for each of the plug-in's own ranged keys, such as `sequences`.
    settings: dict[str, Any] = {}

    def to_design(self) -> Design:
        """Return the engine's form of the design."""
        rows = np.array([[np.nan if entry == "." else float(entry) for entry in row] for row in self.rows])
        frame, size = Frame(tuple(self.times), self.cluster_effects), np.array(self.size, dtype=float)
        if self.size_per == "cluster":
            return Design.build(np.repeat(rows, self.clusters, axis=0), 1, size, frame)
        return Design.build(rows, self.clusters, size[:, None] if self.size_per == "row" else size, frame)


class Criteria(Record):
    """Summaries of the effects' covariance."""

    D: float
    A: float
    E: float
    eigenvalue: float
