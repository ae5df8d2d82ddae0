"""The predicted powers of Li, Forbes, Turner and Preisser."""

from published import Figure, main, printed

import optdesign


def predicted(line):
    outcome = {"effect": float(line["effect"]), "sd": 1}
    if line["risk"]:
        risk = float(line["risk"])
        odds = risk / (1 - risk) * float(line["period_odds_ratio"])
        outcome = {"kind": "binary", "baseline": [risk, odds / (1 + odds)], "odds_ratio": float(line["effect"])}
    study = {
        "design": {"kind": "crossover", "clusters": int(line["clusters"]), "size": int(line["size"])},
        "outcome": outcome,
        "correlation": {"kind": "nested-exchangeable", "icc": float(line["icc"]), "between": float(line["between"])},
    }
    where = f"{line['clusters']} clusters of {line['size']}, ICC {line['icc']}"
    for name, test in (("z", {}), ("t", {"test": "shifted-t", "df": "clusters-parameters"})):
        # The paper counts one tail of a two-sided test at 0.05.
        result = optdesign.power({**study, "analysis": {"sides": 1, "alpha": 0.025, **test}})
        yield Figure(f"{name} power", where, line[name], result.power)


TABLES = {f"table-{table}": (predicted, printed("li", table=table)) for table in "34"}

if __name__ == "__main__":
    main(TABLES, __doc__)
