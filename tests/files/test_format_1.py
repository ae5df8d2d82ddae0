"""Files saved in format 1 must open in every later version. Never edit or regenerate those in saved/."""

import json
from pathlib import Path

import pytest

import optdesign

SAVED = Path(__file__).parent / "saved"


def holds(whole, part):
    """Say whether everything in `part` is in `whole`, which a later version may have added keys to."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("name", ["result", "simulation", "table"])
def test_a_saved_answer_opens_whole(name):
    path = SAVED / f"format-1-{name}.json"
    assert holds(optdesign.load_result(path).to_dict(), json.loads(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize("name", ["format-1-study.toml", "format-1-result.json"])
def test_a_saved_study_gives_the_saved_answer(name):
    saved, again = optdesign.load_result(SAVED / "format-1-result.json"), optdesign.optimise(SAVED / name, workers=1)
    assert (again.design.clusters, again.design.size, again.cost) == (
        saved.design.clusters,
        saved.design.size,
        saved.cost,
    )
    assert (again.power, again.planned.power) == pytest.approx((saved.power, saved.planned.power), rel=1e-6)
