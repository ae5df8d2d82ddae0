"""However odd a study is, it gets finite figures or an OptdesignError."""

import pytest

import optdesign
from odd_studies import non_finite, odd_study

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def answered(command, data):
    try:
        result = command(data)
    except optdesign.OptdesignError:
        return False
    except Exception as error:
        error.add_note(f"The study: {data}")
        raise
    assert not list(non_finite(result.model_dump())), data
    assert 0 <= result.power <= 1 and min(result.se) > 0, data
    return True


def test_power():
    assert sum(answered(optdesign.power, odd_study(seed)) for seed in range(600)) > 100


def test_optimise():
    def briefly(data):
        return optdesign.optimise(optdesign.load_study(data).changed({"search.time_limit": 0.2}), workers=1)

    assert sum(answered(briefly, odd_study(seed, searched=True)) for seed in range(120)) > 15
