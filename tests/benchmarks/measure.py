"""The unit of time, and the record of one measurement."""

import time
import timeit
from dataclasses import dataclass

import numpy as np

_DESIGN = np.clip(np.arange(9) - np.arange(5, -1, -1)[:, None], 0, 3)


def _plain_evaluation():
    """Evaluate one design of 4 arms, 6 clusters and 9 periods as a plain numpy script would."""
    precision = np.linalg.inv(np.eye(9) * (0.99 / 78) + 0.01)
    total = 0
    for sequence in _DESIGN:
        columns = np.column_stack([sequence >= step for step in (1, 2, 3)] + [np.eye(9)]).astype(float)
        total = total + columns.T @ precision @ columns
    return np.linalg.inv(total)[:3, :3]


def unit_seconds():
    """Return one unit: the time of one plain evaluation."""
    return min(timeit.repeat(_plain_evaluation, number=1000, repeat=5)) / 1000


def best_time(job, repeats=3):
    """Return the least time of several runs in seconds, and what the last run returned."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = job()
        times.append(time.perf_counter() - start)
    return min(times), value


@dataclass
class Measurement:
    name: str
    value: float
    measure: str
    at_most: float | None = None
    at_least: float | None = None

    @property
    def met(self):
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )
