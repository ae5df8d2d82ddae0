"""The tables of Wu, Wong and Crespi."""

from functools import partial

from published import Figure, main, printed, span

import optdesign

LINKS = ("identity", "log", "logit")
#: Table 5: the link, the cost ratio, and the share and number of treated clusters.
SAMOAN = [
    ("identity", 2, "0.430", "26"),
    ("log", 2, "0.316", "19"),
    ("logit", 2, "0.382", "23"),
    ("identity", 5, "0.315", "19"),
    ("log", 5, "0.210", "13"),
    ("logit", 5, "0.272", "17"),
]


def allocation(link, means, icc, cost_ratio):
    return {
        "design": {"kind": "parallel", "allocation": "free", "clusters": 60, "size": 20},
        "outcome": {"kind": "binary", "link": link, "means": means},
        "correlation": {"kind": "exchangeable", "icc": icc},
        "cost": {"cluster": [1, cost_ratio]},
        "search": {"goal": "cost-efficiency"},
    }


def balanced(link, line):
    means = [float(line["control"]), float(line["treated"])]
    for ratio in (5, 2):
        result = optdesign.optimise({**allocation(link, means, [0.1, 0.05], ratio), "planned": {"clusters": [30, 30]}})
        yield Figure(
            "efficiency", f"risks {means}, cost ratio {ratio}", line[f"{link}_{ratio}"], result.planned.efficiency
        )


def maximin(line):
    icc = [span(line[f"{arm}_min"], line[f"{arm}_max"]) for arm in ("control", "treated")]
    for link in LINKS:
        result = optdesign.optimise(allocation(link, [span(0.2, 0.3), span(0.3, 0.5)], icc, 5))
        yield Figure("share", f"{link}, ICCs {icc}", line[link], result.continuous.allocation[1])


def samoan(line):
    link, ratio, share, clusters = line
    study = optdesign.load_study("example:samoan").changed({"outcome.link": link, "cost.cluster": [1, ratio]})
    result, where = optdesign.optimise(study), f"{link}, cost ratio {ratio}"
    yield Figure("share", where, share, result.continuous.allocation[1])
    yield Figure("clusters", where, clusters, result.design.clusters[1])


TABLES = {
    **{f"table-{table}": (partial(balanced, link), printed("wu-balanced")) for table, link in enumerate(LINKS, 1)},
    "table-4": (maximin, printed("wu-maximin")),
    "table-5": (samoan, SAMOAN),
}

if __name__ == "__main__":
    main(TABLES, __doc__)
