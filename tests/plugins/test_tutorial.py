import re
from pathlib import Path

import optdesign


def test_the_tutorial_searches_and_proves_a_new_design_in_under_forty_lines():
    page = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text(encoding="utf-8")
    code = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert len(code.splitlines()) < 40
    names = {"__name__": "tutorial"}
    exec(code, names)
    best, maximin = names["best"], names["maximin"]
    assert best.search.proven and best.cost <= 100_000 and names["proof"].passed
    assert best.power > optdesign.power(names["fixed"]).power
    assert 0.5 < maximin.efficiency < best.efficiency and list(maximin.worst_case) == ["icc"]
