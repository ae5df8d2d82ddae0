"""The question commands, as a user types them."""

import csv
import json

import pytest

from optdesign.cli import main
from studies import study

EXAMPLE = "example:stepped-wedge"


def answer(capsys, *arguments):
    assert main([*arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_solve(capsys):
    assert answer(capsys, "solve", EXAMPLE, "effect", "--power", "0.9")["power"] == pytest.approx(0.9)


def test_sweep_saves_its_table(tmp_path, capsys):
    path = tmp_path / "sweep.csv"
    table = answer(capsys, "sweep", EXAMPLE, "cac=.2:0.6:0.2", "clusters=8,[1,2,2,1],7", "--save", str(path))
    lines = list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))
    assert [line["correlation.cac"] for line in lines[::3]] == ["0.2", "0.4", "0.6"]
    assert [line["clusters"] for line in lines[:3]] == ["8", "6", ""]
    assert float(lines[0]["power"]) == table["lines"][0][2]
    assert "cannot be split" in lines[2]["refused"]


def test_compare(capsys):
    table = answer(capsys, "compare", EXAMPLE, "--design", "kind=parallel,periods=5", "--design", "crossover")
    assert [line[0] for line in table["lines"]] == ["stepped-wedge", "parallel, periods = 5", "crossover"]


def test_a_saved_result_can_be_examined(tmp_path, capsys):
    path = str(tmp_path / "result.json")
    first = answer(capsys, "power", EXAMPLE, "--save", path)
    assert answer(capsys, "information", path, "--per", "sequence")["details"]["rows"] == first["design"]["rows"]
    assert answer(capsys, "drop-cells", path, "--power", "0.7")["lines"][0][-1] == first["power"]


def test_randomisations(tmp_path, capsys):
    path = tmp_path / "study.json"
    path.write_text(json.dumps(study(design={"kind": "parallel", "clusters": 4, "size": [[3], [9], [27], [81]]})))
    assert answer(capsys, "randomisations", str(path))["details"]["allocations"] == 6


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", EXAMPLE, "--power", "80"],
        ["sweep", EXAMPLE],
        ["sweep", EXAMPLE, "icc"],
        ["sweep", EXAMPLE, "icc=a:b"],
        ["sweep", EXAMPLE, "icc=2020-01-01"],
        ["sweep", EXAMPLE, "icc=0.1", "icc=0.2"],
        ["compare", EXAMPLE],
        ["compare", EXAMPLE, "--design", "parallel,crossover"],
        ["randomisations", EXAMPLE],
        ["information", "missing.json"],
    ],
)
def test_bad_input_is_refused_in_words(arguments, capsys):
    assert main(arguments) == 2
    assert capsys.readouterr().err.startswith("Error: ")
