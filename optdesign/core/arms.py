"""How arms map to effects."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from optdesign.core.arrays import Array

Structure = Literal["nested", "independent", "factorial"]


@dataclass(frozen=True)
class Arms:
    """The arms of a trial. Arm 0 is control.

    nested: effect d is arm d against arm d − 1.
    independent: effect d is arm d against control.
    factorial: the binary digits of an arm say which treatments it has (1 is A, 2 is B, 3 is both). Their
    effects add, unless `interaction` gives each combination a further effect.
    """

    count: int = 2
    structure: Structure = "nested"
    interaction: bool = False

    @cached_property
    def _terms(self) -> list[int]:
        """The arm in which each effect first appears."""
        main_only = self.structure == "factorial" and not self.interaction
        return [arm for arm in range(1, self.count) if not main_only or arm.bit_count() == 1]

    @cached_property
    def coding(self) -> Array:
        """Which effects each arm has: a matrix of arms by effects."""
        arm, term = np.arange(self.count)[:, None], np.array(self._terms)
        if self.structure == "nested":
            return (arm >= term).astype(int)
        if self.structure == "independent":
            return (arm == term).astype(int)
        return (arm & term == term).astype(int)

    @property
    def effects(self) -> int:
        return len(self._terms)

    @cached_property
    def names(self) -> list[str]:
        """A name for each effect."""
        if self.structure == "factorial":
            letters = [[name for bit, name in enumerate("ABC") if term >> bit & 1] for term in self._terms]
            return [("treatment " if len(part) == 1 else "interaction ") + "×".join(part) for part in letters]
        against = [arm - 1 if self.structure == "nested" else 0 for arm in self._terms]
        return [
            f"arm {arm} vs " + (f"arm {other}" if other else "control")
            for arm, other in zip(self._terms, against, strict=True)
        ]

    def shares(self, entries: Array) -> Array:
        """Split each entry over the arms, on a new last axis: 0.25 is three quarters control."""
        return np.maximum(1 - abs(entries[..., None] - np.arange(self.count)), 0)
