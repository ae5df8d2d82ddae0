"""The tables of Wang, Liu, Cameron, Tong, Spiegelman, Meeker and Li."""

from published import Figure, main, printed, span

import optdesign

ICCS = [f"{part}_{level}" for part in ("effect", "cost", "cross") for level in ("within", "between")]
#: The paper counts one tail of a two-sided test at 0.05.
ONE_TAIL = {"sides": 1, "alpha": 0.025}
#: Section 7: the layout, its periods, and the design and power printed for it.
AUSTRALIA = [
    ("crossover", 8, "8 of 36", "0.996"),
    ("parallel", 8, "66 of 3", "0.893"),
    ("stepped-wedge", 8, "35 of 7", "0.833"),
    ("stepped-wedge", 9, "28 of 8", "0.799"),
    ("stepped-wedge", 10, "21 of 10", "0.770"),
    ("incomplete", 8, "28 of 11", "0.866"),
    ("incomplete", 9, "42 of 6", "0.845"),
    ("incomplete", 10, "28 of 8", "0.792"),
]
AUSTRALIA_MAXIMIN = [
    ("crossover", 8, "8 of 36", "0.991"),
    ("parallel", 8, "66 of 3", "0.990"),
    ("stepped-wedge", 8, "35 of 7", "0.979"),
    ("incomplete", 8, "7 of 41", "0.992"),
]


def study_of(line, periods, iccs):
    design = {"kind": line["kind"], "periods": periods, "clusters": span(2, 100), "size": span(2, 200)}
    if line["sequences"]:
        design["sequences"] = int(line["sequences"])
    return {
        "design": design,
        "outcome": {
            "kind": "cost-effectiveness",
            "inmb": 4000,
            "ceiling_ratio": 20000,
            "sd_effect": 1,
            "sd_cost": 3000,
        },
        "correlation": {"kind": "bivariate-nested", **iccs},
        "analysis": ONE_TAIL,
        "cost": {"cluster": 3000, "person": 250, "budget": 300000},
    }


def chosen(result):
    return f"{result.design.total_clusters} of {result.design.size}"


def reference(kind):
    """The paper's reference design is a closed form without limits, except for a stepped wedge."""
    return "unbounded" if kind in ("crossover", "parallel") else "within-limits"


def local(line):
    periods = span(4, 9) if line["allowed_periods"] == "any" else int(line["periods"])
    iccs = {key: float(line[key]) for key in (*ICCS, "cross_individual")}
    result = optdesign.optimise(study_of(line, periods, iccs))
    where = f"{line['kind']} {line['sequences']}, {line['allowed_periods']} periods, ICCs {list(iccs.values())}"
    design = f"{line['clusters']} of {line['size']} for {line['periods']} periods"
    yield Figure("design", where, design, f"{chosen(result)} for {result.design.periods} periods")
    yield Figure("power", where, line["power"], result.power)


def maximin(line):
    iccs = {"cross_within": span(0.01, 0.02), "cross_between": span(0.005, 0.01), "cross_individual": span(0.5, 0.8)}
    for level in ("within", "between"):
        ends = float(line[f"{level}_min"]), float(line[f"{level}_max"])
        iccs |= {f"effect_{level}": span(*ends), f"cost_{level}": span(*(round(0.8 * end, 6) for end in ends))}
    study = study_of(line, int(line["periods"]), iccs)
    planned = {"clusters": int(line["clusters"]), "size": int(line["size"])}
    result = optdesign.optimise({**study, "search": {"reference": reference(line["kind"])}, "planned": planned})
    box = "{within_min}-{within_max} and {between_min}-{between_max}".format(**line)
    where = f"{line['kind']} {line['sequences']}, {line['periods']} periods, effect ICCs {box}"
    yield Figure("design", where, f"{line['clusters']} of {line['size']}", chosen(result))
    yield Figure("efficiency of the printed design", where, line["efficiency"], result.planned.efficiency)


def witness(_):
    """The first design of table 3 at one point of its box: its worst case can be no better than this."""
    iccs = dict(zip((*ICCS, "cross_individual"), (0.05, 0.04, 0.0425, 0.02, 0.02, 0.005, 0.5), strict=True))
    study = study_of({"kind": "crossover", "sequences": ""}, 2, iccs)
    result = optdesign.optimise(
        {**study, "search": {"reference": "unbounded"}, "planned": {"clusters": 36, "size": 10}}
    )
    yield Figure("efficiency", f"36 clusters of 10 at ICCs {list(iccs.values())}", "0.937", result.planned.efficiency)


def australian_study(example, kind, periods):
    design = {"kind": kind, "periods": periods, **({"sequences": 7} if kind == "stepped-wedge" else {})}
    if kind == "incomplete":
        rows = ["0" * (1 + half // 2) + "1" * (periods - 1 - half // 2) for half in range(14)]
        design = {"kind": "matrix", "rows": [row[:-1] + "." for row in rows[:7]] + [".." + row[2:] for row in rows[7:]]}
    design |= {"clusters": span(2, 100), "size": span(2, 200)}
    return optdesign.load_study(f"example:{example}").changed({"design": design, "analysis": ONE_TAIL})


def australia(line):
    kind, periods, design, power = line
    result = optdesign.optimise(australian_study("australia", kind, periods))
    yield Figure("design", f"{kind}, {periods} periods", design, chosen(result))
    yield Figure("power", f"{kind}, {periods} periods", power, result.power)


def australia_maximin(line):
    kind, periods, design, efficiency = line
    study = australian_study("australia-maximin", kind, periods).changed({"search.reference": reference(kind)})
    result = optdesign.optimise(study)
    yield Figure("design", kind, design, chosen(result))
    yield Figure("efficiency", kind, efficiency, result.efficiency)


TABLES = {
    **{f"table-{table}": (local, printed("wang-local", table=table)) for table in "247"},
    **{f"table-{table}": (maximin, printed("wang-maximin", table=table)) for table in "35"},
    "witness": (witness, [None]),
    "australia": (australia, AUSTRALIA),
    "australia-maximin": (australia_maximin, AUSTRALIA_MAXIMIN),
}

if __name__ == "__main__":
    main(TABLES, __doc__)
