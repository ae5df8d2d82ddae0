"""Run the benchmarks and print a Markdown table: python tests/benchmarks/run.py [NAME ...]

Each bench_NAME.py has a function `run(unit)` that yields measurements.
"""

import importlib
import sys
from pathlib import Path

from measure import unit_seconds


def figure(value):
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def main(names):
    names = names or sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    unit = unit_seconds()
    print(f"1 unit = {unit * 1e6:.0f} microseconds\n\n| Job | Measured | Target |\n|---|---|---|")
    missed = 0
    for name in names:
        for each in importlib.import_module(f"bench_{name}").run(unit):
            limits = (("at most", each.at_most), ("at least", each.at_least))
            target = ", ".join(f"{word} {figure(limit)}" for word, limit in limits if limit is not None)
            verdict = "" if each.met else " (missed)"
            print(f"| {each.name} | {figure(each.value)} {each.measure} | {target}{verdict} |", flush=True)
            missed += not each.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
