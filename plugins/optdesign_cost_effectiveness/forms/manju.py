"""Manju, Candel and van Breukelen: variances, optimal designs and maximin designs at two levels."""

from collections.abc import Iterator
from functools import partial

from sympy import Expr

from optdesign.symbolic import Claim, ClosedForm, Equal, ExactTrial, Formulas, define, minimum_claims, substitute
from optdesign_cost_effectiveness.forms.manju_notation import (
    CLUSTER,
    MULTICENTRE,
    SOURCE,
    WORST,
    WORST_SCALE,
    A,
    B,
    TwoLevelTrial,
    budget,
    effect_size,
    k_c,
    k_t,
    m,
    n,
    rho,
    v_c,
)


def _optimum_claims(kind: TwoLevelTrial, maximin: bool, trial: ExactTrial, formulas: Formulas) -> Iterator[Claim]:
    """The formulas give either the best design or its variance."""
    between, within, scale, variance = A, B, v_c, trial.variance
    if maximin:
        yield from kind.worst_case_claims(trial)
        between, within = define("between", rho, positive=True), define("within", 1 - rho, positive=True)
        scale, variance = WORST_SCALE, substitute(variance, WORST)
    objective, best = scale * kind.variance(between, within), kind.best(between, within)
    yield Equal("the objective is the engine's variance", objective, variance)
    yield from minimum_claims(objective, best, cost=kind.cost, budget=budget)
    proved = {"variance": objective.xreplace(best), **{variable.name: value for variable, value in best.items()}}
    for name, formula in formulas.items():
        yield Equal(f"the formula is the optimum's {name}", formula, proved[name])


def _forms(kind: TwoLevelTrial, design: str, equation: int, appendix: str, note: str = "") -> list[ClosedForm]:
    """Return the five results that the cluster trial and the multicentre trial each have."""
    cost = f"The trial costs {kind.cost}, and no number need be whole."
    bounded = (
        f"{cost} Both ICCs lie below rho, both correlations above a negative r, and m and n are at least {kind.least}."
    )

    def named(best: dict[Expr, Expr]) -> dict[str, Expr]:
        return {variable.name: value for variable, value in best.items()}

    results = [
        (f"The {design} trial with the least variance for a budget", cost, named(kind.best(A, B))),
        (f"The variance of the optimal {design} trial", cost, {"variance": v_c * kind.least_variance(A, B)}),
        (f"The {design} trial with the least worst-case variance", bounded, named(kind.best(rho, 1 - rho))),
        (
            f"The worst-case variance of the maximin {design} trial",
            bounded,
            {"variance": WORST_SCALE * kind.least_variance(rho, 1 - rho)},
        ),
    ]
    return [
        ClosedForm(
            name=f"manju-equation-{equation}",
            title=f"The variance of the incremental net monetary benefit in a {design} trial",
            source=f"{SOURCE}, equation {equation}",
            conditions=f"One period, and two arms that may differ in size. {note}".strip(),
            formulas={"variance": v_c * kind.variance(A, B)},
            subject=kind.subject,
        ),
        *(
            ClosedForm(
                name=f"manju-equation-{appendix.lower()}{number}",
                title=title,
                source=f"{SOURCE}, equation {appendix}.{number}",
                conditions=conditions,
                formulas=formulas,
                subject=kind.subject,
                claims=partial(_optimum_claims, kind, number > 2),
            )
            for number, (title, conditions, formulas) in enumerate(results, 1)
        ),
    ]


def _noncentrality_claims(worst: bool, trial: ExactTrial, formulas: Formulas) -> Iterator[Claim]:
    noncentrality = substitute(trial.effects[0] ** 2 / trial.variance, WORST if worst else {})
    yield Equal("the formula is the squared effect over its variance", formulas["delta"], noncentrality)


_numerator = k_t * k_c * m * n * effect_size**2

FORMS = [
    *_forms(CLUSTER, "cluster", 2, "A"),
    *_forms(MULTICENTRE, "multicentre", 5, "B", "The ICCs are quasi-ICCs. A and B are A′ and B′ of appendix B."),
    ClosedForm(
        name="manju-equation-a6",
        title="The noncentrality of the test in a cluster trial",
        source=f"{SOURCE}, equation A.6",
        conditions="The effect size is the net benefit over its total standard deviation.",
        formulas={"delta": _numerator * (A + B) / (k_t * m * (n * A + B) + k_c * n * (m * A + B))},
        subject=CLUSTER.subject,
        claims=partial(_noncentrality_claims, False),
    ),
    ClosedForm(
        name="manju-equation-a7",
        title="The noncentrality of the test in a cluster trial, in the worst case",
        source=f"{SOURCE}, equation A.7",
        conditions="Both ICCs equal rho, and the two correlations are equal.",
        formulas={"delta": _numerator / (m * n * rho * (k_t + k_c) + (1 - rho) * (k_t * m + k_c * n))},
        subject=CLUSTER.subject,
        claims=partial(_noncentrality_claims, True),
    ),
]
