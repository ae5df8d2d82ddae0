"""What `power`, `optimise` and `simulate` return."""

from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from optdesign.core.design import Design, Frame
from optdesign.version import FORMAT, __version__


class Record(BaseModel):
    """An immutable part of a result."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    def to_dict(self) -> dict[str, Any]:
        """Return plain data, fit for JSON."""
        return self.model_dump(mode="json")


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


class Candidate(Record):
    """A design that the search lists. `weights` is the span of weights on cost at which it wins, if any."""

    design: DesignSummary
    cost: float
    criterion: float
    power: float
    objective: float | None = None
    weights: tuple[float, float] | None = None


class SearchSummary(Record):
    """How the design was found.

    `proven` is true only when no better design exists. `bound` is the most by which the objective can exceed
    the best possible one, as a share of it: 0 when proven, and None when no bound is known.
    """

    goal: str
    criterion: str
    objective: float
    method: str
    proven: bool
    bound: float | None
    stopped: str
    evaluations: int
    #: The number of designs in the space, before any limit is applied.
    designs: int | float
    seed: int
    #: Designs that meet every limit and that no other beats on both cost and criterion, cheapest first.
    front: list[Candidate] = []
    #: Whether `front` is the whole front, and not only the best of the designs that the search met.
    front_complete: bool = False
    #: The best designs in order, when `keep` asks for more than one.
    best: list[Candidate] = []


class ContinuousOptimum(Record):
    """The optimum without rounding. `allocation` is each row's share of the clusters."""

    rows: list[str | list[float | str]]
    allocation: list[float]
    total_clusters: float
    size: Any
    cost: float
    criterion: float
    power: float | None


class RobustSummary(Record):
    """How uncertainty was handled. `proved` says that the worst case is exact, not found numerically."""

    rule: Literal["efficiency", "worst-case", "average"]
    proved: bool
    #: The range of each uncertain key.
    ranges: dict[str, Any]
    #: The parameters at which the result's covariance and standard errors are stated: those of least power.
    stated_at: dict[str, Any]
    least_power: float
    average_power: float | None = None


class PlannedSummary(Record):
    """The `[planned]` design on the same footing as the result's.

    `efficiency` compares it with the best continuous design. `cost_saved` and `power_gained` are the result's
    gains over it. `budget_saved` is the share of its cost that a design as efficient as the best would not
    need for the same precision.
    """

    design: DesignSummary
    power: float
    se: list[float]
    criteria: Criteria
    cost: float
    observations: int | float
    efficiency: float | None = None
    cost_saved: float
    power_gained: float
    budget_saved: float | None = None


class Result(Record):
    """A design with its figures, its assumptions, and the study that reproduces it."""

    format: int = FORMAT
    version: str = __version__
    command: Literal["power", "optimise", "simulate"]
    title: str
    design: DesignSummary
    effect_names: list[str]
    #: Each effect on the scale of the analysis, like `covariance` and `se`.
    effects: list[float]
    #: The scale on which users know the effects, such as "odds ratio", and their values on it.
    effect_scale: str
    natural_effects: list[float]
    covariance: list[list[float]]
    se: list[float]
    power_each: list[float]
    power: float
    df: int | float | None
    criteria: Criteria
    cost: float
    observations: int | float
    efficiency: float | None = None
    worst_case: dict[str, Any] | None = None
    robust: RobustSummary | None = None
    search: SearchSummary | None = None
    continuous: ContinuousOptimum | None = None
    planned: PlannedSummary | None = None
    #: One sentence for each topic.
    assumptions: dict[str, str]
    #: Derived variance components, by name.
    components: dict[str, float]
    notes: list[str]
    references: list[str]
    study: dict[str, Any]
