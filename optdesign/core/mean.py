"""The fixed effects: the columns of D for any treatment matrix."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

import numpy as np

from optdesign.core.arms import Arms
from optdesign.core.arrays import Array, rational, rationals
from optdesign.core.design import Frame
from optdesign.errors import StudyError

Trend = Literal["categorical", "linear", "polynomial", "none"]


@dataclass(frozen=True)
class MeanModel:
    """Time terms, then other nuisance terms, then the effects of interest, always last."""

    arms: Arms
    trend: Trend = "categorical"
    degree: int = 1
    exposure_weights: tuple[float, ...] | None = None
    carry_over: bool = False

    def columns(self, rows: Array, frame: Frame, *, exact: bool = False) -> Array:
        """Return the model matrix of each row, of shape (rows, columns, parameters).

        An unobserved cell has a line too; its weight in the GLS sum is 0. With `exact`, entries are
        integers and fractions.
        """
        entries = np.fmax(rows, 0.0)
        received = self.arms.shares(rationals(entries) if exact else entries) @ self.arms.coding
        time = self._time_columns(frame, exact)
        parts = [np.broadcast_to(time, (len(rows), *time.shape))]
        if self.carry_over:
            # An unobserved period has entry 0, so it acts as a washout.
            parts.append(np.concatenate([0 * received[:, :1], received[:, :-1]], axis=1))
        if self.exposure_weights is None:
            parts.append(received)
        else:
            parts.extend(self._exposure_columns(received, frame, self.exposure_weights, exact))
        return np.concatenate(parts, axis=2)

    def names(self, frame: Frame) -> list[str]:
        """Return a name for each parameter."""
        if self.trend == "categorical":
            names = [f"period {period + 1}" for period in range(frame.periods)]
        else:
            names = ["the intercept", "the linear time trend"]
            names += [f"the time trend of degree {power}" for power in range(2, self._degree(frame) + 1)]
            names = names[: self._degree(frame) + 1]
        if self.carry_over:
            names += [f"the carry-over of {name}" for name in self.arms.names]
        if self.exposure_weights is not None:
            anchor = _anchor(self.exposure_weights)
            others = [index for index in range(len(self.exposure_weights)) if index != anchor]
            names += [f"{name} at exposure {index + 1}" for index in others for name in self.arms.names]
        return names + self.arms.names

    def _degree(self, frame: Frame) -> int:
        wanted = {"none": 0, "linear": 1}.get(self.trend, self.degree)
        return min(wanted, frame.periods - 1)

    def _time_columns(self, frame: Frame, exact: bool) -> Array:
        times = np.array(frame.times)
        if self.trend == "categorical":
            table = (times[:, None] == np.arange(frame.periods)).astype(int)
            return table.astype(object if exact else float)
        if exact:
            return times.astype(object)[:, None] ** np.arange(self._degree(frame) + 1).astype(object)
        # Legendre polynomials span the same space as powers of time and stay well conditioned.
        scaled = 2 * times / max(frame.periods - 1, 1) - 1
        return np.polynomial.legendre.legvander(scaled, self._degree(frame))

    @staticmethod
    def _exposure_columns(received: Array, frame: Frame, weights: tuple[float, ...], exact: bool) -> list[Array]:
        """Give each exposure time its own effect, recoded so that their weighted sum is one parameter."""
        exposure = exposure_times(received, frame)
        if exposure.max(initial=0) > len(weights):
            raise StudyError(
                "analysis.exposure_weights",
                f"has {len(weights)} weights, but clusters are exposed for up to {exposure.max()} periods. "
                "Give one weight for each period since the switch; 0 leaves a period out of the estimand.",
            )
        shares = [Fraction(rational(weight)) if exact else weight for weight in weights]
        each = [received * (exposure == index + 1) for index in range(len(weights))]
        anchor = _anchor(weights)
        total = each[anchor] / shares[anchor]
        others = [each[index] - total * shares[index] for index in range(len(weights)) if index != anchor]
        return [*others, total]


def exposure_times(received: Array, frame: Frame) -> Array:
    """Count calendar periods since each effect was first received, from 1; 0 where it is not received."""
    times = np.array(frame.times)[None, :, None]
    active = np.asarray(received > 0, dtype=bool)
    start = np.where(active, times, frame.periods).min(axis=1, keepdims=True)
    return np.where(active, times - start + 1, 0)


def without_cluster_effects(columns: Array, observed: Array) -> Array:
    """Subtract each row's first observed line, which removes whatever a fixed cluster effect absorbs."""
    first = observed.argmax(axis=1)
    return columns - columns[np.arange(len(columns)), first][:, None, :]


def _anchor(weights: tuple[float, ...]) -> int:
    return int(np.argmax(np.abs(weights)))
