"""What the correlation structures of effect and cost share."""

from typing import TypeAlias

from optdesign.plugin import CorrelationKind, Value

#: A covariance of (effect, cost): two lines of two entries.
Block: TypeAlias = list[list[Value]]


class Bivariate(CorrelationKind):
    """The base of a correlation of effect and cost that is a sum of random effects at several levels."""

    outcomes = 2

    @property
    def bounds_only(self) -> bool:
        """Whether the study gives only upper bounds on the two ICCs."""
        return False

    def levels(self) -> dict[str, Block]:
        """Return the covariance of the random effects at each level."""
        raise NotImplementedError

    def standardiser(self) -> Block:
        """Return the covariance by which an effect size is standardised."""
        return combine(*((1, block) for block in self.levels().values()))


def block(effect: Value, cost: Value, cross: Value) -> Block:
    """Return a symmetric covariance from its three entries."""
    return [[effect, cross], [cross, cost]]


def combine(*terms: tuple[Value, Block]) -> Block:
    """Return the sum of several blocks, each times its factor."""
    return [[sum(factor * part[line][column] for factor, part in terms) for column in (0, 1)] for line in (0, 1)]
