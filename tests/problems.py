"""Seeded random small search problems."""

import numpy as np

CORRELATIONS = ("exchangeable", "nested", "block", "decay", "components", "per-arm", "binary", "bivariate")


def random_model(random, arms, kind=None):
    kind = kind or random.choice(CORRELATIONS)
    icc, cac = round(random.uniform(0.005, 0.3), 3), round(random.uniform(0.3, 1), 2)
    effects = random.uniform(0.3, 0.9, arms - 1).round(2).tolist()
    outcome = {"kind": "continuous", "effect": effects, "sd": 1}
    correlation = {
        "nested": {"kind": "nested-exchangeable", "icc": icc, "cac": cac},
        "block": {"kind": "block-exchangeable", "icc": icc, "cac": cac, "iac": 0.4, "churn": 0.2},
        "decay": {"kind": "decay", "icc": icc, "cac": cac},
        "per-arm": {"kind": "exchangeable", "icc": random.uniform(0.01, 0.2, arms).round(3).tolist()},
    }.get(kind, {"kind": "exchangeable", "icc": icc})
    if kind == "components":
        del outcome["sd"]
        correlation = {"kind": "components", "sd_residual": 1, "sd_cluster": icc, "sd_treatment": 0.2, "decay": cac}
    if kind == "binary":
        outcome = {"kind": "binary", "baseline": 0.2, "effect": effects}
        correlation = {"kind": "nested-exchangeable", "icc": icc / 3, "cac": cac}
    if kind == "bivariate":
        outcome = {"kind": "cost-effectiveness", "inmb": effects, "ceiling_ratio": 1, "sd_effect": 1, "sd_cost": 0.7}
        correlation = {
            "kind": "bivariate-nested",
            "effect_within": icc,
            "cost_within": 0.1,
            "cross_within": 0.002,
            "cross_individual": 0.4,
            "cac": cac,
        }
    return outcome, correlation


def random_study(seed, *, tiny=False):
    """Return a study with free rows, and a random mix of models, limits and goals."""
    random = np.random.default_rng(seed)

    def sometimes(chance):
        return random.random() < chance

    arms = int(random.choice([2, 3] if tiny else [2, 3, 3, 4]))
    periods = int(random.integers(2, 4) if tiny else random.integers(3, {2: 8, 3: 5, 4: 4}[arms] + 1))
    clusters = int(random.integers(arms, 4) if tiny else random.integers(arms, {2: 8, 3: 6, 4: 5}[arms]))
    design = {"kind": "stepped-wedge", "sequences": "free", "arms": arms, "periods": periods}
    design |= {"clusters": clusters, "size": int(random.integers(3, 40))}
    if arms == 2 and periods <= 4 - tiny and sometimes(0.4):
        design["kind"] = "crossover"
    elif periods > 3 and sometimes(0.15):
        design["transition"] = 1
    if sometimes(0.3):
        design["clusters"] = {"min": 2, "max": clusters}
    if sometimes(0.3):
        design["size"] = {"values": [design["size"], design["size"] + 7]}
    if sometimes(0.15):
        design["locked"] = ["0" * periods]
    elif sometimes(0.15) and periods > 2:
        design["periods"] = {"min": periods - 1, "max": periods}
    for key, value in {"start_in_control": True, "max_switching": 2, "equal_per_sequence": True}.items():
        if sometimes(0.15):
            design[key] = value
    if sometimes(0.1):
        design["max_per_cluster"] = 100
    outcome, correlation = random_model(random, arms)
    analysis = {"periods": str(random.choice(["categorical"] * 3 + ["linear", "none"]))}
    if sometimes(0.2):
        analysis["test"] = str(random.choice(["t", "shifted-t"]))
    if arms > 2:
        analysis["power"] = str(random.choice(["individual", "combined", "all"]))
    if arms > 3 and "test" in analysis:
        analysis["power"] = "individual"  # The joint power of three t tests is slow, and has a test of its own.
    if arms > 3 and analysis["power"] != "individual":
        design["start_in_control"] = True  # Fewer designs, since each needs an integral.
    search = {"criterion": str(random.choice(["D", "A", "E", "eigenvalue"]))}
    search["goal"] = str(random.choice(["precision"] * 3 + ["cost", "power", "cost-efficiency"]))
    if search["goal"] == "cost" or sometimes(0.15):
        search["power"] = round(random.uniform(0.15, 0.7), 2)
    cost = {}
    if sometimes(0.4):
        cost = {"cluster": 30, "person": random.integers(1, 4, arms).tolist(), "switch": int(random.integers(0, 40))}
        if sometimes(0.6):
            cost["budget"] = int(clusters * random.integers(80, 250))
    if correlation["kind"] == "decay" and sometimes(0.5):
        correlation["cac"] = {"values": [0.3, 0.95]}
        search["robust"] = "worst-case"
    tables = {"design": design, "outcome": outcome, "correlation": correlation, "analysis": analysis}
    return tables | {"cost": cost, "search": search}


def with_search(study, **keys):
    return {**study, "search": {**study.get("search", {}), **keys}}
