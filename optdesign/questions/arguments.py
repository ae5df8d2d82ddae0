"""Check the arguments that the questions share, and write figures into their sentences."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

from optdesign.errors import StudyError
from optdesign.spelling import match, shown, suggestion
from optdesign.study.study import Study

USUAL_POWER = 0.8


def word(name: str, value: Any, allowed: Sequence[str]) -> str:
    """Return the allowed word that a value spells."""
    found = match(value, allowed) if isinstance(value, str) else None
    if found is None:
        raise StudyError(name, f"{shown(value)} is not allowed. {suggestion(str(value), allowed)}")
    return found


def whole(name: str, value: Any, least: int, most: int) -> int:
    """Return a whole number within limits."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise StudyError(name, f"{shown(value)} is not allowed. Give a whole number from {least:,} to {most:,}.")
    return int(value)


def target_power(power: Any, study: Study) -> float:
    """Return the power to aim for: as given, else the study's `search.power`, else 80%."""
    if power is None:
        return float(study.search.power or USUAL_POWER)
    if isinstance(power, bool) or not isinstance(power, Real) or power <= 0 or not power < 1:
        raise StudyError("power", f"{shown(power)} is not allowed. Give a number between 0 and 1, such as 0.8.")
    return float(power)
