"""Describe a design, and its figures at one parameter point, for a result."""

from typing import Any

import numpy as np

from optdesign.answers.assumptions import assumptions, references
from optdesign.core import criteria
from optdesign.core.arrays import Array
from optdesign.core.design import Design, row_text
from optdesign.results.design import Criteria, DesignSummary
from optdesign.study.evaluation import Evaluator
from optdesign.study.space import Family
from optdesign.study.trial import Trial


def tidy(value: Any) -> Any:
    """Return numbers, or nested lists of them, with whole ones as ints."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list):
        return [tidy(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def rows_text(rows: Array) -> list[Any]:
    """Return rows as a study file spells them."""
    texts = [row_text(row) for row in rows]
    return [text if isinstance(text, str) else ["." if entry is None else entry for entry in text] for text in texts]


def size_shape(trial: Trial, family: Family, design: Design) -> tuple[Any, Any]:
    """Return what the sizes run over, and the sizes in the shape that the study asked for."""
    asked = trial.design.size
    if asked == "free" or trial.design.size_table is not None:
        return "cluster", tidy(np.repeat(design.size, design.clusters.astype(int), axis=0))
    if not isinstance(asked, tuple):
        return "design", tidy(design.size.max())
    if family.layout.size_per == "row":
        return "row", tidy(design.size.max(axis=1))
    return "arm", tidy(design.size.max(axis=0))


def design_summary(trial: Trial, family: Family, design: Design) -> DesignSummary:
    """Return a design in the terms of its study. Free rows without clusters are left out."""
    if family.layout.free:
        design = design.subset(design.clusters > 0)
    size_per, size = size_shape(trial, family, design)
    rows, clusters = design.rows, design.clusters
    if size_per == "cluster":
        marked = np.nan_to_num(rows, nan=-1.0)
        starts = np.flatnonzero(np.r_[True, (marked[1:] != marked[:-1]).any(axis=1)])
        rows, clusters = rows[starts], np.add.reduceat(clusters, starts)
    return DesignSummary(
        rows=rows_text(rows),
        clusters=tidy(clusters),
        total_clusters=round(design.total_clusters),
        periods=design.frame.periods,
        size=size,
        size_per=size_per,
        times=list(design.frame.times),
        cluster_effects=design.frame.cluster_effects,
        settings=family.settings,
    )


def criteria_of(covariance: Array) -> Criteria:
    """Return the built-in criteria of one covariance matrix."""
    return Criteria(
        D=float(criteria.determinant(covariance)),
        A=float(criteria.mean_variance(covariance)),
        E=float(criteria.largest_variance(covariance)),
        eigenvalue=float(criteria.largest_eigenvalue(covariance)),
    )


def result_fields(evaluator: Evaluator, point: Array) -> dict[str, Any]:
    """Return the fields of a result that one design and one parameter point settle."""
    trial, design = evaluator.trial, evaluator.design
    study = trial.study
    figures = evaluator.figures(point[None])
    covariance = figures.covariance[0]
    outcome, correlation = trial.uncertainty.tables(point)
    scale, natural = outcome.natural_effects(correlation, trial.arms)
    components = {name: float(value) for name, value in outcome.components(correlation).items()}
    return {
        "title": study.title,
        "design": design_summary(trial, evaluator.family, design),
        "effect_names": trial.arms.names,
        "effects": [float(effect) for effect in outcome.effects(correlation, trial.arms)],
        "effect_scale": scale,
        "natural_effects": [float(effect) for effect in natural],
        "covariance": covariance.tolist(),
        "se": np.sqrt(np.diag(covariance)).tolist(),
        "power_each": figures.power_each[0].tolist(),
        "power": float(figures.power[0]),
        "df": None if study.analysis.test == "z" else tidy(figures.df[0]),
        "criteria": criteria_of(covariance),
        "cost": study.cost.total(design),
        "observations": tidy(design.observations),
        "assumptions": assumptions(evaluator, point, components, float(figures.df[0])),
        "components": components,
        "notes": [] if trial.uncertainty else trial.check_point(point),
        "references": references(trial),
        "study": study.to_dict(),
    }
