"""The speed of one power calculation, in Python and as a whole process."""

import os
import subprocess
import sys
import tempfile

from measure import Measurement, best_time

import optdesign

_LARGE = {
    "design": {"kind": "stepped-wedge", "sequences": 20, "clusters": 1000, "size": 20},
    "outcome": {"kind": "continuous", "effect": 0.02, "sd": 1},
    "correlation": {"kind": "nested-exchangeable", "icc": 0.05, "cac": 0.8},
}


def _process(cache, *arguments):
    """Time a process that may keep its bytecode, as an installed package does."""
    variables = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
    command = [sys.executable, *arguments]
    return best_time(lambda: subprocess.run(command, check=True, capture_output=True, env=variables), 1)[0]


def run(unit):
    seconds, result = best_time(lambda: optdesign.power(_LARGE), repeats=200)
    assert (result.design.total_clusters, result.design.periods) == (1000, 21)
    yield Measurement("`optdesign.power`, 1000 clusters and 21 periods", seconds / unit, "units", at_most=30)
    examples = ("stepped-wedge", "so-hip-planned")
    jobs = [("-c", "import numpy"), *(("-m", "optdesign", "power", f"example:{name}") for name in examples)]
    with tempfile.TemporaryDirectory() as cache:
        # The jobs take turns, so that a busy spell slows them all.
        rounds = [[_process(cache, *job) for job in jobs] for _ in range(7)]
    numpy, *commands = map(min, zip(*rounds, strict=True))
    for name, seconds in zip(examples, commands, strict=True):
        job = f"`optdesign power example:{name}`, as a whole process"
        yield Measurement(job, seconds / numpy, "times `import numpy`", at_most=6)
