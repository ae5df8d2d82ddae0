"""A sample of each paper's comparison, so that the validation page stays true."""

from importlib import import_module
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _scripts(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)


def figures(paper, table, lines):
    compare, every = import_module(paper).TABLES[table]
    return [figure for line in every[lines] for figure in compare(line)]


@pytest.mark.parametrize(
    ("paper", "table", "lines"),
    [
        ("grayling", "table-1", slice(1)),
        ("grayling", "table-3-proposed", slice(1)),
        ("li", "table-3", slice(None)),
        ("li", "table-4", slice(None)),
        ("manju", "section-7", slice(None)),
        ("wang", "table-2", slice(1, None, 18)),
        ("wang", "table-4", slice(5, None, 27)),
        ("wang", "table-7", slice(50, 51)),
        ("wang", "australia", slice(5, 6)),
        ("wang", "table-3", slice(18, 19)),
        ("wu", "table-1", slice(4, 5)),
        ("wu", "table-2", slice(72, 73)),
        ("wu", "table-3", slice(36, 37)),
        ("wu", "table-5", slice(5, 6)),
    ],
)
def test_figures_that_agree(paper, table, lines):
    found = figures(paper, table, lines)
    assert found and [str(figure) for figure in found if not figure.agrees] == []


@pytest.mark.parametrize(
    ("paper", "table", "line", "differences"),
    [
        ("grayling", "table-2", 3, ["not estimable", 112, 0.0032728]),
        ("wang", "witness", 0, [0.8172]),
        ("wang", "table-3", 0, ["30 of 14", 0.8172]),
        ("wang", "australia-maximin", 2, [0.9869]),
        ("manju", "section-6", 1, [186_000]),
        ("manju", "table-1-evaluate", 0, [57.76]),
        ("manju", "other-inputs", 18, []),
    ],
)
def test_figures_that_differ_have_the_values_on_the_page(paper, table, line, differences):
    found = figures(paper, table, slice(line, line + 1))
    expected = [each if isinstance(each, str) else pytest.approx(each, rel=2e-4) for each in differences]
    assert [figure.ours for figure in found if not figure.agrees] == expected
