"""The information content of each cell, cluster and period, and the design that is left as cells are dropped."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from optdesign.answers.summary import rows_text, tidy
from optdesign.core.arrays import Array
from optdesign.core.design import Design
from optdesign.errors import StudyError
from optdesign.percentages import level, power_percent
from optdesign.questions.arguments import target_power, word
from optdesign.questions.losses import Losses
from optdesign.questions.subject import StudyOrResult, Subject
from optdesign.results.design import DesignSummary
from optdesign.results.table import Table
from optdesign.spelling import counted
from optdesign.workers import Progress

#: The most cells that `drop_cells` takes. Its work grows with their square.
MOST_CELLS = 2_000

_ESSENTIAL = "not estimable without it"


def information_content(source: StudyOrResult, *, per: Literal["cluster", "sequence"] = "cluster") -> Table:
    """Return the variance without each cell, cluster and period, over the variance with it (Kasza and Forbes).

    A cell or row is left out of one cluster, or with `per="sequence"` out of every cluster on its row.
    `details` holds `cells` (rows by columns), `clusters` and `periods`, for the design in `rows`. An entry is None
    if nothing is observed there, or if an effect is not estimable without it; `details["essential"]` marks those.
    """
    unit = word("per", per, ("cluster", "sequence"))
    subject = Subject.of(source)
    design = subject.design
    if unit == "sequence" and subject.result.design.size_per == "cluster":
        raise StudyError("per", 'is "sequence", but each cluster has sizes of its own. Use "cluster".')
    losses = Losses(subject.trial, design)
    taken = design.clusters if unit == "sequence" else np.minimum(design.clusters, 1)
    found = {"cells": losses.cells(taken), "clusters": losses.rows(taken), "periods": losses.periods()}
    cells, times = found["cells"], design.frame.times
    parts: list[Any] = [
        ("cell", row + 1, _column(design, column), cells[row, column]) for row, column in np.ndindex(cells.shape)
    ]
    parts += [(unit, row + 1, None, value) for row, value in enumerate(found["clusters"])]
    parts += [("period", None, period + 1, value) for period, value in enumerate(found["periods"])]
    return subject.table(
        "information",
        summary=_extremes(design, cells),
        columns=["part", "row", "period", "information content", "note"],
        inputs=3,
        lines=[
            [*place, None, _ESSENTIAL] if np.isinf(value) else [*place, float(value), ""]
            for *place, value in parts
            if not np.isnan(value)
        ],
        details={
            **{name: np.where(np.isfinite(values), values, np.array(None)).tolist() for name, values in found.items()},
            "essential": {name: np.isinf(values).tolist() for name, values in found.items()},
            "rows": rows_text(design.rows),
            "times": list(times),
            "per": unit,
        },
        notes=(
            f"Information content is {_measure(subject)} without a part, over that with it: 1 means that the part "
            f"adds nothing. A cell is left out of {'one cluster' if unit == 'cluster' else 'every cluster'} "
            "on its row.",
        ),
    )


def drop_cells(source: StudyOrResult, *, power: float | None = None, progress: Progress | None = None) -> Table:
    """Drop the least informative cell from all of its row's clusters, again and again, while the effects are estimable.

    There is a line for each step. `details["design"]` is the last design with the `power` wanted (default: the
    study's `search.power`, or 0.8), and `details["step"]` its step; both are None if the whole design falls short.
    """
    subject = Subject.of(source)
    target, design = target_power(power, subject.trial.study), subject.design
    total = int(design.observed[design.clusters > 0].sum())
    if total > MOST_CELLS:
        raise StudyError(
            "design",
            f"has {total:,} observed cells on its rows, and the limit for dropping them is {MOST_CELLS:,}. Use fewer "
            "rows or periods, or one size for each row.",
        )
    whole = losses = Losses(subject.trial, design)
    lines: list[list[Any]] = [[0, None, None, *_figures(subject, whole, design)]]
    designs, droppable = [design], design.observed
    while np.isfinite(factors := losses.cells(design.clusters, droppable)).any():
        # Rounding makes ties, which symmetric designs are full of, go to the first cell on every machine.
        row, column = divmod(int(np.nanargmin(np.round(factors, 10))), factors.shape[1])
        size, droppable = design.size.copy(), np.isfinite(factors)
        size[row, column] = 0
        design = replace(design, size=size)
        losses = Losses(subject.trial, design)
        lines.append([len(lines), row + 1, _column(design, column), *_figures(subject, whole, design)])
        designs.append(design)
        if progress is not None:
            progress("Dropping cells", len(lines) / total)
    step = max((line[0] for line in lines if (line[-1] or 0) >= target), default=None)
    if step is None:
        summary = (
            f"The whole design has {power_percent(lines[0][-1])} power, so no cell can go if {level(target)} is wanted."
        )
    else:
        summary = (
            f"{step} of the {total} cells can go while the power stays at {level(target)} or more: "
            f"{lines[step][4]:,.10g} observations give {power_percent(lines[step][-1])}, where "
            f"{lines[0][4]:,.10g} give "
            f"{power_percent(lines[0][-1])}."
        )
    return subject.table(
        "drop-cells",
        summary=summary,
        columns=["step", "row", "period", "clusters", "observations", "cost", "precision kept", "power"],
        inputs=1,
        lines=lines,
        details={
            "target": target,
            "step": step,
            "design": None if step is None else _described(subject, designs[step]).to_dict(),
        },
        notes=(
            f"Each step drops the cell that adds least to {_measure(subject)}. That is a greedy rule: a better design "
            "with as many cells may exist. A dropped cell is not measured, but its cluster is treated as before.",
            *(["Power is blank where no degrees of freedom are left."] if lines[-1][-1] is None else []),
        ),
    )


def _figures(subject: Subject, whole: Losses, design: Design) -> list[Any]:
    evaluator, power = subject.evaluator(design), None
    try:
        figures = evaluator.figures()
        covariance, power = figures.covariance, float(figures.power[0])
    except StudyError as error:
        if error.field != "analysis.df":
            raise
        covariance = evaluator.covariance()
    cost = subject.trial.study.cost.total(design)
    kept = 1 / float(whole.factor(covariance)[0])
    return [tidy(design.total_clusters), tidy(design.observations), tidy(cost), kept, power]


def _described(subject: Subject, design: Design) -> DesignSummary:
    """Mark dropped cells in the rows, unless that would change the exposure, the carry-over or a switch."""
    mean, stated, cost = subject.trial.mean, subject.result.design, subject.trial.study.cost
    used = (design.clusters > 0) & design.observed.any(axis=1)
    design = design.subset(used)
    marked = replace(design, rows=np.where(design.observed, design.rows, np.nan))
    same = not mean.carry_over and mean.exposure_weights is None and cost.total(marked) == cost.total(design)
    changes = {"clusters": tidy(design.clusters), "total_clusters": round(design.total_clusters)}
    if same and stated.size_per == "design":
        return stated.model_copy(update={**changes, "rows": rows_text(marked.rows)})
    sizes = tidy(np.repeat(design.size, design.clusters.astype(int), axis=0))
    return stated.model_copy(update={**changes, "rows": rows_text(design.rows), "size": sizes, "size_per": "cluster"})


def _column(design: Design, column: int) -> int | str:
    """Name a column by its period, and by its place where a period has several."""
    times = design.frame.times
    return times[column] + 1 if len(set(times)) == len(times) else f"{times[column] + 1}, column {column + 1}"


def _measure(subject: Subject) -> str:
    if subject.trial.arms.effects == 1:
        return "the effect's variance"
    return f"the {subject.trial.study.search.chosen('criterion').kind} criterion (on the scale of one variance)"


def _extremes(design: Design, cells: Array) -> str:
    essential = int(np.isinf(cells).sum())
    needed = f"{counted(essential, 'cell')} cannot be left out, because an effect would not be estimable."
    if not np.isfinite(cells).any():
        return needed
    finite = np.round(np.where(np.isfinite(cells), cells, np.nan), 10)
    most, least = (
        f"row {row + 1}, period {_column(design, column)} ({finite[row, column] - 1:.2%})"
        for row, column in (divmod(int(pick(finite)), cells.shape[1]) for pick in (np.nanargmax, np.nanargmin))
    )
    return f"Leaving out a cell adds most to the variance in {most}, and least in {least}." + f" {needed}" * bool(
        essential
    )
