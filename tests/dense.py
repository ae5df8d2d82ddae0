"""A plain GLS calculation with one line per person. It shares no code with the engine."""

import math

import numpy as np


def effect_columns(entry, arms, structure="nested"):
    if structure == "nested":
        return [min(max(entry - step, 0), 1) for step in range(arms - 1)]
    if structure == "independent":
        return [float(entry == arm) for arm in range(1, arms)]
    if structure == "interaction":
        return [float(int(entry) & term == term) for term in range(1, arms)]
    return [float(int(entry) >> bit & 1) for bit in range(arms.bit_length() - 1)]


def time_columns(period, periods, trend):
    if trend == "categorical":
        return [float(period == other) for other in range(periods)]
    return [period**power for power in range({"none": 0, "linear": 1, "quadratic": 2}[trend] + 1)]


def treatment_columns(row, period, arms, structure, exposures, carry_over):
    """Return any carry-over columns, then each effect's columns: one, or one for each of `exposures` times."""
    history = [effect_columns(0 if math.isnan(entry) else entry, arms, structure) for entry in row]
    now = history[period]
    carried = (history[period - 1] if period else [0] * len(now)) if carry_over else []
    if not exposures:
        return carried + now
    starts = [next((t for t, past in enumerate(history) if past[effect]), math.inf) for effect in range(len(now))]
    return [has * (period - start == time) for has, start in zip(now, starts, strict=True) for time in range(exposures)]


def dense_covariance(
    clusters,
    person_covariance,
    *,
    arms=2,
    structure="nested",
    trend="categorical",
    contrast=(1,),
    exposure_weights=(),
    carry_over=False,
    slope=None,
    cell_means=False,
):
    """Return the effects' covariance, or None if they cannot be estimated.

    `clusters` holds a (row, sizes) pair for each cluster. `person_covariance(a, b)` gives the covariance of two
    observations, each a (period, entry, person) triple: a number, or a matrix over the outcomes. `slope(a)` is the
    derivative of an observation's mean in its linear predictor. With `cell_means`, only those are analysed.
    """
    information, outcomes = 0, np.eye(len(contrast))
    for row, sizes in clusters:
        people = [
            (period, entry, person)
            for period, (entry, size) in enumerate(zip(row, sizes, strict=True))
            if not math.isnan(entry)
            for person in range(int(size))
        ]
        if not people:
            continue
        lines = [
            time_columns(t, len(row), trend)
            + treatment_columns(row, t, arms, structure, len(exposure_weights), carry_over)
            for t, _, _ in people
        ]
        fixed = np.kron(np.array(lines) * [[slope(a) if slope else 1] for a in people], outcomes)
        pairs = np.array([[np.atleast_2d(person_covariance(a, b)) for b in people] for a in people])
        variance = pairs.transpose(0, 2, 1, 3).reshape(len(fixed), len(fixed))
        if cell_means:
            totals = np.kron([[a[0] == t for a in people] for t in {a[0] for a in people}], outcomes)
            fixed, variance = totals @ fixed, totals @ variance @ totals.T
        information = information + fixed.T @ np.linalg.solve(variance, fixed)
    if np.ndim(information) == 0:
        return None
    estimand = np.kron(np.eye(len(effect_columns(0, arms, structure))), exposure_weights or [1])
    nuisance = np.zeros((len(estimand), len(information) // len(contrast) - estimand.shape[1]))
    return contrast_covariance(information, np.kron(np.hstack([nuisance, estimand]), np.array(contrast)))


def contrast_covariance(information, picked):
    """Return the covariance of some linear functions of the parameters, or None if they cannot be estimated."""
    inverse = np.linalg.pinv(information, rcond=1e-11, hermitian=True)
    if not np.allclose(picked @ inverse @ information, picked, atol=1e-6):
        return None
    return picked @ inverse @ picked.T
