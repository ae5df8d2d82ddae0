"""Locally optimal and maximin cost-effectiveness designs, at the settings of Wang and others' tables 2 and 5."""

from measure import Measurement, best_time

import optdesign

KEYS = (
    "effect_within",
    "effect_between",
    "cost_within",
    "cost_between",
    "cross_within",
    "cross_between",
    "cross_individual",
)
LOW, HIGH = (0.05, 0.025, 0.04, 0.02, 0.01, 0.005, 0.5), (0.1, 0.04, 0.08, 0.032, 0.02, 0.01, 0.8)


def study(design, iccs, **search):
    return {
        "design": {**design, "clusters": {"min": 2, "max": 100}, "size": {"min": 2, "max": 200}},
        "outcome": {
            "kind": "cost-effectiveness",
            "inmb": 4000,
            "ceiling_ratio": 20000,
            "sd_effect": 1,
            "sd_cost": 3000,
        },
        "correlation": {"kind": "bivariate-nested", **dict(zip(KEYS, iccs, strict=True))},
        "cost": {"cluster": 3000, "person": 250, "budget": 300_000},
        "search": search,
    }


def run(unit):
    for periods in (2, 6):
        local = study({"kind": "crossover", "periods": periods}, (0.05, 0.025, 0.05, 0.025, 0.02, 0.01, 0.5))
        seconds, _ = best_time(lambda local=local: optdesign.optimise(local), 20)
        yield Measurement(f"Locally optimal crossover, {periods} periods", seconds / unit, "units", at_most=100)
    ranges = [{"min": low, "max": high} for low, high in zip(LOW, HIGH, strict=True)]
    maximin = study({"kind": "stepped-wedge", "sequences": 3, "periods": 4}, ranges, reference="unbounded")
    seconds, _ = best_time(lambda: optdesign.optimise(maximin))
    yield Measurement("Maximin stepped wedge, 3 sequences, 4 periods", seconds / unit, "units", at_most=5000)
