"""Compare printed figures with ours, and count how many agree."""

import argparse
import csv
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path


@dataclass(frozen=True)
class Figure:
    """One printed figure, as text, beside ours. A number agrees if ours rounds to it."""

    quantity: str
    where: str
    printed: str
    ours: float | str

    @property
    def gap(self):
        return 0 if isinstance(self.ours, str) else self.ours - float(self.printed)

    @property
    def agrees(self):
        if isinstance(self.ours, str):
            return self.ours == self.printed
        return abs(self.gap) <= 0.5000001 * 10.0 ** Decimal(self.printed).as_tuple().exponent

    def __str__(self):
        ours = self.ours if isinstance(self.ours, str) else f"{self.ours:.6g}"
        return f"{self.where}: {self.quantity} printed {self.printed}, ours {ours}"


def printed(name, **wanted):
    """Return the lines of a file of printed figures that have the wanted values."""
    text = (Path(__file__).with_name("printed") / f"{name}.csv").read_text()
    lines = csv.DictReader(line for line in text.splitlines() if not line.startswith("#"))
    return [line for line in lines if all(line[key] == value for key, value in wanted.items())]


def span(low, high):
    return {"min": float(low), "max": float(high)}


def main(tables, description):
    """Run the tables that the command line names. Each is a function that yields figures, and its lines."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)} (default: all)")
    parser.add_argument("--all", action="store_true", help="list the figures that agree too")
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(tables):
        parser.error(f"there is no table {min(unknown)}. Choose from {', '.join(tables)}.")
    for name in arguments.tables or tables:
        compare, lines = tables[name]
        quantities = defaultdict(list)
        for figure in (figure for line in lines for figure in compare(line)):
            quantities[figure.quantity].append(figure)
            if arguments.all or not figure.agrees:
                print(f"  {figure}", flush=True)
        for quantity, figures in quantities.items():
            gaps = [figure.gap for figure in figures]
            spread = f" (ours less printed: {min(gaps):.3g} to {max(gaps):.3g})" if any(gaps) else ""
            print(f"{name}, {quantity}: {sum(figure.agrees for figure in figures)} of {len(figures)} agree{spread}")
