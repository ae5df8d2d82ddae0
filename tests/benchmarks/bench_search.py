"""The searches, with the kernels already compiled."""

import json
import subprocess
import sys

from measure import Measurement, best_time

import optdesign

# The least criteria of the four-arm problem's 168,488,720,400 designs, which branch and bound must find again.
FOUR_ARM = {"D": 2.13042652e-8, "A": 2.84485e-3, "E": 2.87825969e-3}
_PEAK = (
    "import json, sys, optdesign; optdesign.optimise(json.loads(sys.argv[1])); "
    "print(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
)


def four_arm(**changes):
    return optdesign.load_study("example:four-arm").changed(changes)


def timed(study, unit, repeats=1):
    seconds, result = best_time(lambda: optdesign.optimise(study), repeats)
    return seconds / unit, result


def exhaustive(unit):
    six = four_arm(**{"design.periods": 6, "search.method": "exhaustive"})
    units, result = timed(six, unit, 2)
    assert result.search.evaluations == 581_106_988 and f"{result.criteria.D:.6e}" == "6.604685e-08"
    yield Measurement(
        "Exhaustive, 581,106,988 four-arm designs", 581_106_988 / units, "designs per unit", at_least=20_000
    )
    if sys.platform == "linux":
        peak = subprocess.run([sys.executable, "-c", _PEAK, json.dumps(six.to_dict())], capture_output=True, check=True)
        yield Measurement("The same, peak memory of the process", int(peak.stdout) / 1024, "MB", at_most=500)
    units, result = timed(six.changed({"design.periods": 5, "correlation.icc": [0.01, 0.02, 0.03, 0.04]}), unit, 2)
    yield Measurement("Exhaustive, when V depends on the row", result.search.evaluations / units, "designs per unit")
    yield Measurement("SO-HIP, 541,024 designs with the whole front", timed("example:so-hip", unit, 2)[0], "units")


def proofs(unit):
    optdesign.optimise(four_arm(**{"design.periods": 6}))
    for criterion, least in FOUR_ARM.items():
        units, result = timed(four_arm(**{"search.criterion": criterion}), unit)
        assert result.search.proven and abs(result.search.objective / least - 1) < 1e-5
        yield Measurement(f"Proof of the four-arm {criterion} optimum", units, "units", at_most=100_000)
    for criterion in FOUR_ARM:
        large = {"design.arms": 3, "design.clusters": 40, "design.periods": 12, "outcome.effect": [0.2, 0.2]}
        units, result = timed(four_arm(**large, **{"design.size": 20, "search.criterion": criterion}), unit)
        yield Measurement(f"3 arms, 40 clusters, 12 periods, {criterion}", units, "units", at_most=50_000)
        yield Measurement("Its bound", 100 * result.search.bound, "%", at_most=1)


def sampling(unit):
    for criterion, least in FOUR_ARM.items():
        keys = {"search.criterion": criterion, "search.method": "cross-entropy"}
        runs = [timed(four_arm(**keys, **{"search.seed": seed}), unit) for seed in range(1, 11)]
        close = sum(result.search.objective <= 1.005 * least for _, result in runs)
        yield Measurement(f"Cross-entropy within 0.5% of the {criterion} optimum", close, "seeds of 10", at_least=9)
        yield Measurement("Its slowest seed", max(units for units, _ in runs), "units", at_most=10_000)


def run(unit):
    yield from exhaustive(unit)
    yield from proofs(unit)
    yield from sampling(unit)
    yield Measurement(
        "100 people over 7 × 6 cells", timed("example:people-per-cell", unit, 3)[0], "units", at_most=2000
    )
