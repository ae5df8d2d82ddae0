"""Closed forms: the whole of `verify` in a new process, and some derivations."""

import json
import subprocess
import sys

from measure import Measurement, best_time


def _verify():
    command = [sys.executable, "-m", "optdesign", "verify", "--json"]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["forms"]


def run(unit):
    from optdesign.symbolic.derive import derive

    seconds, forms = best_time(_verify, repeats=1)
    yield Measurement("`optdesign verify`, every form", seconds / unit, "units", at_most=600_000)
    yield Measurement("Closed forms proved", len(forms), "forms", at_least=30)
    yield Measurement(
        "Closed forms proved in general", sum(form["status"] == "proved" for form in forms), "forms", at_least=15
    )
    decay = {
        "design": {"kind": "stepped-wedge", "sequences": 7, "clusters": 14, "size": 10},
        "outcome": {"kind": "continuous", "effect": 0.3, "sd": 1},
        "correlation": {"kind": "decay", "icc": 0.05, "cac": 0.8},
    }
    for name, study in (
        ("SO-HIP's planned design", "example:so-hip"),
        ("a stepped wedge of 8 periods with decay", decay),
    ):
        seconds, _ = best_time(lambda study=study: derive(study), repeats=2)
        yield Measurement(f"`derive`, {name}", seconds / unit, "units")
