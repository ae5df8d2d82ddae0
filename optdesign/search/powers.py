"""The power of a batch of designs: a quick ceiling, and the exact value."""

from dataclasses import replace

import numpy as np

from optdesign.core.arrays import Array
from optdesign.errors import NotEstimableError, StudyError
from optdesign.search.batch import Batch
from optdesign.search.problem import Problem
from optdesign.study.evaluation import Evaluator


def power_ceiling(problem: Problem, covariance: Array) -> Array:
    """Return a power that designs with these variances, (scenarios, designs, effects, effects), cannot exceed.

    It is that of the z test, which needs no degrees of freedom.
    """
    test = problem.trial.test
    ceiling = replace(test, statistic="z").ceiling(covariance, problem.model.effects[:, None], np.inf)
    if test.statistic == "shifted-t":
        # The shifted t has heavier tails than the normal, so below one half it can promise more power.
        ceiling = np.where(ceiling < 0.6, 0.6, ceiling) if test.summary != "combined" else np.ones_like(ceiling)
    return problem.pooled_power(ceiling)


def ceiling_is_exact(problem: Problem) -> bool:
    """Say whether `power_ceiling` is the power itself."""
    test = problem.trial.test
    return test.statistic == "z" and test.is_marginal(problem.trial.arms.effects)


def exact_power(batch: Batch) -> Array:
    """Return the power of usable designs; NaN for one that leaves the test no degrees of freedom."""
    space = batch.space
    problem = space.problem
    if space.df_is_counted:
        df = space.df(batch.counts[batch.which_counts])
        return problem.pooled_power(problem.trial.test.power(batch.covariance, problem.model.effects[:, None], df)[1])
    power = np.full((len(problem.points), len(batch)), np.nan)
    for index in range(len(batch)):
        try:
            power[:, index] = Evaluator(problem.trial, space.family, batch.design(index)).figures(problem.points).power
        except NotEstimableError:
            continue
        except StudyError as error:
            if "at least 1" not in error.problem:
                raise
    return problem.pooled_power(power)
