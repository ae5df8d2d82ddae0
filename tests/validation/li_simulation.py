"""Write the tables of docs/validation-simulation.md: python tests/validation/li_simulation.py"""

from math import sqrt
from pathlib import Path

from published import printed

from optdesign.simulation.run import simulate

PAGE = Path(__file__).resolve().parents[2] / "docs" / "validation-simulation.md"
START = "<!-- From here to the next comment, the page is written by `python tests/validation/li_simulation.py`. -->\n"
END = "<!-- End of the written part. -->\n"
REPLICATES = 4000
SHOWN = ("z_model", "t_model", "t_BC0", "t_BC1", "t_BC2", "t_BC3")
TITLES = {"3": "Web table 3: continuous outcomes", "4": "Web table 4: binary outcomes"}


def compare(line, replicates=REPLICATES, seed=0):
    """Return the failed fits, and for each test our power and its distance from the printed one in standard errors."""
    outcome = {"effect": float(line["effect"]), "sd": 1}
    if line["table"] == "4":
        risk = float(line["start"])
        odds = risk / (1 - risk) * float(line["trend"])
        outcome = {"kind": "binary", "baseline": [risk, odds / (1 + odds)], "odds_ratio": float(line["effect"])}
    study = {
        "design": {"kind": "crossover", "clusters": int(line["clusters"]), "size": int(line["size"])},
        "outcome": outcome,
        "correlation": {"kind": "nested-exchangeable", "icc": float(line["icc"]), "between": float(line["between"])},
        "analysis": {"test": "shifted-t", "df": "clusters-parameters"},
        "simulate": {"fit": "gee", "replicates": replicates, "seed": seed},
    }
    run, found = simulate(study).simulation, {}
    failed = run.failed - run.failed_under_null
    for each in run.tests:
        name, counts = f"{each.test}_{each.variance}", (replicates - failed, int(line["converged"]))
        pooled = (each.power * counts[0] + float(line[name]) * counts[1]) / sum(counts)
        error = sqrt(pooled * (1 - pooled) * (1 / counts[0] + 1 / counts[1]))
        found[name] = each.power, (each.power - float(line[name])) / error
    return failed, found


def section(table):
    binary = table == "4"
    header = [
        "Clusters × size",
        "ICCs",
        "Risk, odds ratio" if binary else "Effect",
        *(name.replace("_", ", ") for name in SHOWN),
    ]
    rows, distances, failures = [[*header, "Gap"], ["---"] * (len(header) + 1)], [], 0
    for seed, line in enumerate(printed("li-simulation", table=table), start=100 * int(table)):
        failed, found = compare(line, seed=seed)
        failures += failed
        distances += [distance for _, distance in found.values()]
        rows.append(
            [
                f"{line['clusters']} × {line['size']}",
                f"{line['icc']}, {line['between']}",
                f"{line['start']}, {line['effect']}" if binary else line["effect"],
                *(f"{found[name][0]:.3f} ({line[name]})" for name in SHOWN),
                f"{max((distance for _, distance in found.values()), key=abs):+.1f}",
            ]
        )
    count = len(distances)
    summary = (
        f"Of the {count} powers, {sum(abs(each) <= 1.96 for each in distances)} lie within 1.96 standard errors of the "
        f"printed ones, and {sum(abs(each) <= 3 for each in distances)} within 3. The gaps have a mean of "
        f"{sum(distances) / count:+.2f}\nand a root mean square of "
        f"{sqrt(sum(each**2 for each in distances) / count):.2f}. "
        f"{failures:,} of our {REPLICATES * (len(rows) - 2):,} fits failed."
    )
    return "\n\n".join([f"### {TITLES[table]}", summary, "\n".join(f"| {' | '.join(row)} |" for row in rows)])


if __name__ == "__main__":
    text = PAGE.read_text(encoding="utf-8")
    tables = "\n\n".join(map(section, TITLES))
    PAGE.write_text(f"{text.partition(START)[0]}{START}\n{tables}\n\n{END}{text.partition(END)[2]}", encoding="utf-8")
