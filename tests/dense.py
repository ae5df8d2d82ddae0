"""A plain GLS calculation with one line per person. It shares no code with the engine."""

import math

import numpy as np


def effect_columns(entry, arms, structure="nested"):
    if structure == "nested":
        return [min(max(entry - step, 0), 1) for step in range(arms - 1)]
    if structure == "independent":
        return [float(entry == arm) for arm in range(1, arms)]
    return [float(int(entry) >> bit & 1) for bit in range(arms.bit_length() - 1)]


def time_columns(period, periods, trend):
    if trend == "categorical":
        return [float(period == other) for other in range(periods)]
    return [period**power for power in range({"none": 0, "linear": 1, "quadratic": 2}[trend] + 1)]


def dense_covariance(clusters, person_covariance, *, arms=2, structure="nested", trend="categorical", contrast=(1,)):
    """Return the effects' covariance, or None if they cannot be estimated.

    `clusters` holds a (row, sizes) pair for each cluster. `person_covariance(a, b)` gives the covariance of two
    observations, each a (period, entry, person) triple: a number, or a matrix over the outcomes.
    """
    information = 0
    for row, sizes in clusters:
        people = [
            (period, entry, person)
            for period, (entry, size) in enumerate(zip(row, sizes, strict=True))
            if not math.isnan(entry)
            for person in range(int(size))
        ]
        if people:
            lines = [time_columns(t, len(row), trend) + effect_columns(x, arms, structure) for t, x, _ in people]
            fixed = np.kron(np.array(lines), np.eye(len(contrast)))
            variance = np.block([[np.atleast_2d(person_covariance(a, b)) for b in people] for a in people])
            information = information + fixed.T @ np.linalg.solve(variance, fixed)
    effects = len(effect_columns(0, arms, structure))
    picked = np.kron(np.eye(len(information) // len(contrast))[-effects:], np.array(contrast))
    inverse = np.linalg.pinv(information, rcond=1e-11, hermitian=True)
    if not np.allclose(picked @ inverse @ information, picked, atol=1e-6):
        return None
    return picked @ inverse @ picked.T
