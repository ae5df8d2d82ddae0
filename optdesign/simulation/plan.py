"""A simulation cut into batches. A batch depends only on the study, the seed and its number, never on a worker."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from optdesign.core.arrays import Array
from optdesign.core.power import WaldTest
from optdesign.simulation.batch import diagonal, outer
from optdesign.simulation.choices import check_leverage, chosen_fit, regression
from optdesign.simulation.discrete_draws import DiscreteDraws
from optdesign.simulation.gee import fit_gee
from optdesign.simulation.linear_structure import LinearStructure
from optdesign.simulation.mixed import fit_mixed
from optdesign.simulation.normal_draws import NormalDraws
from optdesign.simulation.regression import Fitted, Regression
from optdesign.simulation.sampling import Sampling
from optdesign.simulation.slots import Summaries
from optdesign.simulation.truth import Truth
from optdesign.simulation.variances import (
    LEVERAGE_CORRECTED,
    VARIANCES,
    covariances,
    small_sample,
    without_separation,
)
from optdesign.study.analysis import SMALL_SAMPLE_RULES

_BATCH = 250
_BATCH_ENTRIES = 1_000_000


@dataclass(frozen=True, eq=False)
class Replicates:
    """What each trial gave: the effects' `estimate`, their `errors` by each variance estimator, and the t test's `df`.

    `rejected` has shape (trials, variances, tests, effects), with the z test first.
    """

    estimate: Array
    errors: Array
    df: Array
    rejected: Array


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a worker needs. `draws` holds the trials with the effects, then those under the null hypothesis.

    `df` is None if each fit has its own, and NaN if there is no t test.
    """

    sampling: Sampling
    draws: tuple[NormalDraws | DiscreteDraws, NormalDraws | DiscreteDraws]
    model: Regression
    fit: Literal["mixed", "gee"]
    linear: LinearStructure | None
    weighted_by_size: bool
    variances: tuple[str, ...]
    test: WaldTest
    df: float | None
    null: Array
    direction: Array
    seed: int

    @classmethod
    def of(cls, truth: Truth, df: float) -> "Plan":
        """Plan the study's simulation. `df` is what a counting rule gives the t test."""
        study, fit = truth.trial.study, chosen_fit(truth)
        model, seen = regression(truth, fit), truth.seen[truth.row]
        variances = list(VARIANCES)
        if model.has_pivotal_cluster(seen):
            check_leverage(truth, fit)
            variances = [name for name in variances if name not in LEVERAGE_CORRECTED]
        if study.analysis.df == "kenward-roger":
            variances.insert(1, "kenward-roger")
        draws = truth.draws(), truth.draws(null=True)
        if draws[0].needs_people:
            truth.check_people()
        return cls(
            truth.sampling,
            draws,
            model,
            fit,
            LinearStructure.of(model.structure, seen) if fit == "gee" else None,
            study.design.size_cv_method == "design-effect",
            tuple(variances),
            truth.trial.test,
            None if study.analysis.df in SMALL_SAMPLE_RULES else df,
            truth.null,
            truth.direction,
            int(study.simulate.seed),
        )

    @property
    def batch(self) -> int:
        """The number of trials in a batch."""
        clusters, slots, parameters = self.model.columns.shape
        entries = clusters * slots * max(slots, parameters) * max(len(self.model.structure.unknowns), 2)
        entries = max(entries, self.sampling.people * self.draws[0].needs_people)
        return max(1, min(_BATCH, _BATCH_ENTRIES // entries))

    def run(self, null: bool, number: int, count: int) -> Replicates:
        """Draw, fit and test one batch of `count` trials."""
        random = np.random.default_rng([self.seed, null, number])
        # A fit that fails shows it by NaN.
        with np.errstate(all="ignore"):
            data = self.draws[null].summaries(random, self.sampling.draw(random, count), count)
            return self.analyse(data)

    def analyse(self, data: Summaries) -> Replicates:
        """Fit and test a batch of trials."""
        model, effects = self.model, self.model.effects
        fitted = fit_mixed(model, data) if self.fit == "mixed" else fit_gee(model, data, self.linear)
        fitted = without_separation(model, fitted, data.seen)
        beta, found = covariances(model, fitted, data.seen, self._working(fitted, data))
        estimate = beta[:, -effects:]
        df = np.full(estimate.shape, np.nan if self.df is None else self.df)
        if self.df is None:
            df, found["kenward-roger"] = small_sample(model, fitted, data.seen)
            df = np.maximum(df, 1)
        errors = np.sqrt(np.stack([diagonal(found[name])[:, -effects:] for name in self.variances], axis=1))
        errors = np.where(np.isfinite(estimate[:, None] * errors) & (errors > 0), errors, np.nan)
        statistic = self.direction * (estimate - self.null)[:, None] / errors
        statistic = np.abs(statistic) if self.test.sides == 2 else statistic
        covariance = found["model"][:, -effects:, -effects:] * outer(self.direction)
        tests = replace(self.test, statistic="z"), replace(self.test, statistic="t")
        rejected = np.stack([_rejected(test, statistic, covariance, df) for test in tests], axis=2)
        return Replicates(estimate, errors, df, rejected)

    def _working(self, fitted: Fitted, data: Summaries) -> Array | None:
        """Return the covariance whose inverse weights clusters in proportion to their size, if the study does."""
        if not self.weighted_by_size:
            return None
        relative = data.size.sum(axis=-1) / (self.sampling.outcomes * self.sampling.size.sum(axis=-1))
        return fitted.between * ((1 + self.sampling.size_cv**2) / relative)[..., None, None] + fitted.within


def _rejected(test: WaldTest, statistic: Array, covariance: Array, df: Array) -> Array:
    """Compare statistics of shape (trials, variances, effects) with their critical values."""
    effects = statistic.shape[-1]
    known = np.where(np.isfinite(df), df, 1)

    def critical(correction: Literal["none", "bonferroni"]) -> Array:
        return replace(test, correction=correction).critical_value(np.eye(effects), np.ones(effects), known)[:, None]

    limit = np.array(critical("none" if test.correction == "none" else "bonferroni"))
    if test.correction == "dunnett" and effects > 1:
        # Dunnett's value lies between the uncorrected one and Bonferroni's. It takes an integral, so it is found
        # only where it decides.
        doubtful = np.nonzero(((statistic > critical("none")) & (statistic <= limit)).any(axis=1))
        if len(doubtful[0]):
            limit[:, 0][doubtful] = test.critical_value(covariance[doubtful[0]], np.ones(effects), known[doubtful])
    return statistic > limit
