"""The figures of Manju, Candel and van Breukelen."""

from published import Figure, main, printed, span

import optdesign

KEYS = ("icc_effect", "icc_cost", "cluster_correlation", "individual_correlation")
#: Section 7: each trial's estimated correlations and variance ratio.
ESTIMATES = {"sphere": ((0.001, 0.007, -0.18, -0.04), 0.232), "evaluate": ((0.26, 0.05, 0.66, -0.083), 0.6)}
#: Section 7: the power of each trial as it was run, at an effect size of 0.2.
ACTUAL = [
    ("sphere", "optimal", "0.79"),
    ("sphere", "maximin", "0.21"),
    ("evaluate", "optimal", "0.59"),
    ("evaluate", "maximin", "0.25"),
]
#: Section 6: the least budget for 80% power, and the budget and power of the trial as it was run.
ILLUSTRATIONS = [("sphere", "65600", "156000", "0.83"), ("evaluate", "209000", "812500", "1.0")]


def study_of(trial, mode):
    study = optdesign.load_study(f"example:{trial}").to_dict()
    correlations, ratio = ESTIMATES[trial] if mode == "optimal" else ((0.3, 0.3, None, None), None)
    study["outcome"] |= {"effect_size": 0.2, "variance_ratio": ratio}
    study["correlation"] |= dict(zip(KEYS, correlations, strict=True))
    return study


def as_run(study):
    return optdesign.power({**study, "design": study["planned"], "planned": None, "search": {}})


def actual(line):
    trial, mode, power = line
    yield Figure("power", f"{trial}, {mode}", power, as_run(study_of(trial, mode)).power)


def illustration(line):
    trial, least, budget, power = line
    result = optdesign.optimise(f"example:{trial}")
    yield Figure("least budget", trial, least, result.cost)
    yield Figure("budget as run", trial, budget, result.planned.cost)
    yield Figure("power as run", trial, power, result.planned.power)


def gains_of(line, study):
    """Return the percentage gains in budget and in power over the trial as it was run."""
    treated, control, person = (float(line[f"{name}_ratio"]) for name in ("treated", "control", "person"))
    cost = {"cluster": [control, treated * person], "person": [1, person]}
    if line["trial"] == "evaluate":
        cost = {"cluster": 100, "person": [100 / control, 100 / treated]}
    run = as_run({**study, "cost": cost})
    # The table compares with the continuous optimum, so a coarse grid of whole numbers will do.
    study["design"] |= {"clusters": span(4, 400), "size": [{"values": [1, 3, 10, 30, 200]}] * 2}
    result = optdesign.optimise({**study, "cost": {**cost, "budget": run.cost}, "search": {"reference": "unbounded"}})
    return 100 * (1 - result.planned.efficiency), 100 * (result.continuous.power / run.power - 1)


def ratios(line):
    return "cost ratios {treated_ratio}, {control_ratio} and {person_ratio}".format(**line)


def gains(line):
    for mode in ("optimal", "maximin"):
        budget, power = gains_of(line, study_of(line["trial"], mode))
        yield Figure(f"budget gain, {mode}", ratios(line), line[f"budget_{mode}"], budget)
        yield Figure(f"power gain, {mode}", ratios(line), line[f"power_{mode}"], power)


def other_inputs(line):
    """The two columns that differ, at an ICC of net benefit that we fitted to them. The paper does not state these."""
    mode, icc = {"sphere": ("optimal", 0.00631), "evaluate": ("maximin", 0.4)}[line["trial"]]
    study = study_of(line["trial"], "maximin")
    study["correlation"] |= {"icc_effect": icc, "icc_cost": icc}
    quantity = f"{line['trial']} budget gain, {mode}, at an ICC of {icc}"
    yield Figure(quantity, ratios(line), line[f"budget_{mode}"], gains_of(line, study)[0])


TABLES = {
    "section-6": (illustration, ILLUSTRATIONS),
    "section-7": (actual, ACTUAL),
    **{f"table-1-{trial}": (gains, printed("manju", trial=trial)) for trial in ESTIMATES},
    "other-inputs": (other_inputs, printed("manju")),
}

if __name__ == "__main__":
    main(TABLES, __doc__)
