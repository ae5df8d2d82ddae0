"""Closed forms for parallel designs."""

from optdesign.symbolic import VarianceForm

FORMS = [
    VarianceForm(
        name="parallel-design-effect",
        title="The design effect of a parallel trial, over one period or several",
        source="The usual design effect, with every period's people in one cluster",
        conditions="Two equal arms, a continuous outcome and an exchangeable correlation.",
        study={
            "design": {"kind": "parallel", "clusters": 10, "size": 20},
            "outcome": {"kind": "continuous", "effect": 0.3, "sd": 2},
            "correlation": {"kind": "exchangeable", "icc": 0.05},
        },
        formula="4 * sd^2 * (1 + (periods * size - 1) * icc) / (clusters * periods * size)",
        dimensions={"periods": [1, 2, 3, 4, 5, 6]},
    ),
]
