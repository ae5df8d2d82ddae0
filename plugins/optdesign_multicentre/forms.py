"""Closed forms for multicentre trials."""

from optdesign.symbolic import VarianceForm

FORMS = [
    VarianceForm(
        name="multicentre-variance",
        title="The variance in a multicentre trial whose effect varies between centres",
        source="Manju, Candel and van Breukelen, SamP2CeT (Computational Statistics, 2019), equation 5 for one outcome",
        conditions="Two arms, a continuous outcome and a fixed effect for each centre.",
        study={
            "design": {"kind": "multicentre", "clusters": 10, "size": [12, 7]},
            "outcome": {"kind": "continuous", "effect": 0.3},
            "correlation": {"kind": "components", "sd_treatment": 0.2, "sd_residual": 3},
        },
        formula="(sd_treatment^2 + sd_residual^2 * (1 / size_0 + 1 / size_1)) / clusters",
    ),
]
