"""The tables of Grayling, Mander and Wason."""

from published import Figure, main

import optdesign

#: Table 1: the ICC, and each cluster's treated periods in the printed optimum. The copy that we read garbles the
#: matrices for the four lowest ICCs, so those are left out.
TWO_ARMS = [(0.2, (0, 0, 1, 2, 3, 3, 4, 5, 6, 6)), (0.5, (0, 1, 1, 2, 3, 3, 4, 5, 5, 6))]
#: Table 2: a criterion and a weight on cost, and the printed optimum's rows, size and criterion.
THREE_ARMS = [
    ("D", 0, "011 011 022 022", 20, "0.0003"),
    ("A", 0, "011 011 022 022", 20, "0.0225"),
    ("E", 0, "011111 011112 022222 022222", 10, "0.0287"),
    *(
        (criterion, weight, "011 011 022 022", 5, value)
        for criterion, value in (("D", "0.0036"), ("A", "0.0768"), ("E", "0.1085"))
        for weight in (0.5, 0.999)
    ),
]
#: Table 3: each criterion's printed optimum.
FOUR_ARMS = [("D", "2.230e-8"), ("A", "2.881e-3"), ("E", "2.908e-3")]


def two_arms(line):
    icc, treated = line
    model = {"outcome": {"effect": 0.3, "sd": 1}, "correlation": {"kind": "exchangeable", "icc": icc}}
    rows = ["0" * (6 - count) + "1" * count for count in treated]
    given = optdesign.power({"design": {"kind": "matrix", "rows": rows, "size": 3}, **model})
    free = {"kind": "stepped-wedge", "sequences": "free", "periods": 6, "clusters": 10, "size": 3}
    best = optdesign.optimise({"design": free, **model})
    yield Figure("variance of the optimum", f"ICC {icc}", f"{given.criteria.D:.9f}", best.criteria.D)


def so_hip_planned(_):
    result = optdesign.power("example:so-hip-planned")
    yield Figure("planned design", "combined power", "0.8065", result.power)
    for criterion, value in (("D", "0.0028"), ("A", "0.0540"), ("E", "0.0628")):
        yield Figure("planned design", criterion, value, getattr(result.criteria, criterion))


def three_arms(line):
    criterion, weight, rows, size, value = line
    rows, where = rows.split(), f"{criterion}, weight {weight}"
    try:
        optdesign.power(optdesign.load_study("example:so-hip-planned").changed({"design.rows": rows}))
        verdict = "estimable"
    except optdesign.NotEstimableError:
        verdict = "not estimable"
    yield Figure("design", where, "estimable", verdict)
    study = optdesign.load_study("example:so-hip").changed({"search.criterion": criterion, "search.weight": weight})
    result = optdesign.optimise(study)
    yield Figure("observations", where, str(size * sum(map(len, rows))), result.observations)
    yield Figure("criterion", where, value, getattr(result.criteria, criterion))


def four_arms_proposed(_):
    rows = ["0" * (6 - step) + "12" + "3" * (step + 1) for step in range(6)]
    design = {"kind": "matrix", "rows": rows, "size": {"min": 2, "max": 200}}
    study = optdesign.load_study("example:four-arm").changed({"design": design, "search": {"power": 0.8}})
    result = optdesign.optimise(study)
    yield Figure("proposed design", "size", "78", result.design.size)
    for effect, value in enumerate(("0.8693", "0.8049", "0.8693")):
        yield Figure("proposed design", f"power {effect + 1}", value, result.power_each[effect])
    for criterion, value in (("D", "4.235e-8"), ("A", "4.017e-3"), ("E", "4.482e-3")):
        yield Figure("proposed design", criterion, value, getattr(result.criteria, criterion))


def four_arms(line):
    criterion, value = line
    result = optdesign.optimise(optdesign.load_study("example:four-arm").changed({"search.criterion": criterion}))
    where = f"{criterion}, {'proven' if result.search.proven else 'not proven'}"
    yield Figure("criterion", where, value, getattr(result.criteria, criterion))


TABLES = {
    "table-1": (two_arms, TWO_ARMS),
    "table-2-planned": (so_hip_planned, [None]),
    "table-2": (three_arms, THREE_ARMS),
    "table-3-proposed": (four_arms_proposed, [None]),
    "table-3": (four_arms, FOUR_ARMS),
}

if __name__ == "__main__":
    main(TABLES, __doc__)
