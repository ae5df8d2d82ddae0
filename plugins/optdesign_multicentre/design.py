"""The `multicentre` design."""

from optdesign.plugin import DesignKind, Layout


class Multicentre(DesignKind):
    """People are randomised within centres, and each centre has a fixed effect.

    `clusters` counts centres, and a list of sizes gives the people in each arm of one centre.
    """

    kind = "multicentre"
    references = (
        "Manju, Candel and van Breukelen. SamP2CeT: an interactive computer program for sample size and power "
        "calculation for two-level cost-effectiveness trials. Computational Statistics, 2019.",
    )

    def check(self) -> None:
        self.refuse(("allocation",), "when every centre has every arm (give `size` per arm)")

    def layout(self) -> Layout:
        arms = self.arm_count()
        return Layout([list(range(arms))], times=(0,) * arms, cluster_effects=True, size_per="column", df_lost=1)
