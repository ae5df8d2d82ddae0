"""Find where a power first reaches a target, with few evaluations."""

import math
from collections.abc import Callable

#: The power at some value, or −1 where there is no valid trial.
Curve = Callable[[float], float]

_GOLDEN = (math.sqrt(5) - 1) / 2


def first_index(power: Callable[[int], float], count: int, target: float) -> int | None:
    """Return the first index at which a rising power reaches the target, or None if even the last falls short."""
    low, high = -1, 0
    while power(high) < target:
        if high == count - 1:
            return None
        low, high = high, min(4 * high + 3, count - 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if power(middle) >= target else (middle, high)
    return high


def first_step(power: Curve, target: float) -> float | None:
    """Return the least step above 0 at which the power reaches the target, or None if it never does.

    The power rises from its value at 0. It may then fall, as that of a Wald test of a log odds ratio does, and
    the valid steps may start late or end.
    """

    def on_the_rise(step: float) -> bool:
        if power(step) >= target:
            return False
        return (step < 1 and power(2 * step) >= target) or (power(step) >= 0 and power(step / 2) <= power(step) + 1e-9)

    halvings = [2.0**-count for count in range(47)]
    step = next(filter(on_the_rise, halvings), 1.0)
    if power(step) >= target:
        return halvings[-1]
    before = step / 2
    while step < 1e18:
        after = 2 * step
        if power(after) < power(step) - 1e-6:
            step, after = before, _summit(power, before, after, target)
            if power(after) < target:
                return None
        if power(after) >= target:
            return _root(power, step, after, target)
        before, step = step, after
    return None


def _summit(power: Curve, low: float, high: float, target: float) -> float:
    """Climb by golden sections, until the target or the top is reached."""
    left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    while high - low > 1e-7 * high and max(power(left), power(right)) < target:
        if power(left) >= power(right):
            high, right, left = right, left, right - _GOLDEN * (right - low)
        else:
            low, left, right = left, right, left + _GOLDEN * (high - left)
    return max(left, right, key=power)


def _root(power: Curve, low: float, high: float, target: float) -> float:
    """Return a step at which the power is the target, and not below it by rounding."""
    from scipy.optimize import brentq

    step = float(brentq(lambda step: power(step) - target, low, high, xtol=1e-11 * high))
    nudge = 1e-11 * high
    while power(step) < target:
        step, nudge = min(step + nudge, high), 4 * nudge
    return step
