"""Wang and others: the best continuous design for a budget, and the efficiency of any other."""

from collections.abc import Callable, Iterator

from sympy import Expr, sqrt

from optdesign.symbolic import AnyLayout, Claim, ClosedForm, Equal, Formulas, define, minimum_claims, substitute, symbol
from optdesign_cost_effectiveness.forms.wang_notation import (
    CROSSOVER,
    PARALLEL,
    SOURCE,
    J,
    K,
    c0,
    c1,
    ceiling,
    clusters,
    e0,
    e1,
    ec0,
    ec1,
    ec2,
    sd_cost,
    sd_effect,
    share,
)

budget = symbol("B", 300_000, "budget")
per_cluster = symbol("c_1", 3000, "cost of a cluster")
per_person = symbol("c_2", 250, "cost of an observation")
ratio = define("x", ceiling * sd_effect / sd_cost)

_COST = "The trial costs I(c_1 + c_2 J K), and I and K need not be whole."


def _terms(x: Expr, periods: Expr) -> tuple[Expr, Expr]:
    """Return the numerator and denominator of ϑ + 1. With `periods` 0 they are those of the crossover trial."""
    less = periods - 1
    return (
        1 + less * e1 - 2 * (less * ec1 + ec2) / x + (1 + less * c1) / x**2,
        e0 + less * e1 - 2 * (less * ec1 + ec0) / x + (c0 + less * c1) / x**2,
    )


def _theta_of(variance: Expr) -> Expr:
    """Return ϑ of a variance that is proportional to 1 + ϑ / K."""
    at_one, at_two = (substitute(variance, {K: size}) for size in (1, 2))
    return 2 * (at_one - at_two) / (2 * at_two - at_one)


def _forms(design: str, subject: Callable[[], AnyLayout], periods: Expr, numbers: tuple[int, ...]) -> list[ClosedForm]:
    """Return the four results that the crossover trial and the parallel trial each have."""
    top, bottom = _terms(ratio, periods)
    bottom = define("T", bottom, positive=True)
    theta = define("vartheta", top / bottom - 1, positive=True)
    variance = ceiling**2 * sd_effect**2 * bottom / (clusters * J * share * (1 - share)) * (K + theta) / K
    price = per_cluster + per_person * J * K
    best = {
        K: sqrt(per_cluster * theta / (per_person * J)),
        clusters: budget / (per_cluster + sqrt(theta * per_cluster * per_person * J)),
    }

    def theta_claims(layout: AnyLayout, formulas: Formulas) -> Iterator[Claim]:
        scale = layout.variance / (1 + formulas["vartheta"] / K)
        yield Equal("the variance is proportional to 1 + ϑ/K", scale, substitute(scale, {K: 1}))

    def optimum_claims(layout: AnyLayout, formulas: Formulas) -> Iterator[Claim]:
        yield Equal("the objective is the engine's variance", variance, layout.variance)
        point = {K: formulas["K"], clusters: formulas["I"]}
        yield from minimum_claims(variance, point, cost=clusters * price, budget=budget)

    def efficiency_claims(layout: AnyLayout, formulas: Formulas) -> Iterator[Claim]:
        yield from optimum_claims(layout, {"K": best[K], "I": best[clusters]})
        efficiency = variance.xreplace(best) / variance.xreplace({clusters: budget / price})
        yield Equal("the formula is the least variance over this design's", formulas["RE"], efficiency)

    theta_number, variance_number, theorem, efficiency_number = numbers
    stray = " As printed, the equation has a further K in its first denominator, and is refuted." * (
        design == "parallel"
    )
    efficiency = (sqrt(per_cluster) + sqrt(theta * per_person * J)) ** 2 / (theta + K) * K / price
    return [
        ClosedForm(
            name=f"wang-equation-{theta_number}",
            title=f"ϑ, through which the ICCs decide the best {design} trial",
            source=f"{SOURCE}, equation {theta_number}",
            conditions="The variance is proportional to 1 + ϑ/K.",
            formulas={"vartheta": top / bottom.definition - 1},
            subject=subject,
            claims=theta_claims,
        ),
        ClosedForm(
            name=f"wang-equation-{variance_number}",
            title=f"The variance in a {design} trial, through ϑ",
            source=f"{SOURCE}, equation {variance_number}",
            conditions=f"As for equation {theta_number}.{stray}",
            formulas={"variance": variance},
            subject=subject,
        ),
        ClosedForm(
            name=f"wang-{design}-optimum",
            title=f"The {design} trial with the least variance for a budget",
            source=f"{SOURCE}, theorem {theorem}",
            conditions=_COST,
            formulas={"K": best[K], "I": best[clusters]},
            subject=subject,
            claims=optimum_claims,
        ),
        ClosedForm(
            name=f"wang-equation-{efficiency_number}",
            title=f"The relative efficiency of a {design} trial that spends the budget",
            source=f"{SOURCE}, equation {efficiency_number}",
            conditions=_COST,
            formulas={"RE": efficiency},
            subject=subject,
            claims=efficiency_claims,
        ),
    ]


_t2 = define("t_2", 2 * (1 - e1) * (ec1 - ec0) - 2 * (ec1 - ec2) * (e0 - e1))
_t1 = define("t_1", 2 * (1 - e1) * (c0 - c1) - 2 * (1 - c1) * (e0 - e1))
_t0 = define("t_0", 2 * (ec1 - ec2) * (c0 - c1) - 2 * (1 - c1) * (ec1 - ec0))
_discriminant = define("d", _t1**2 - 4 * _t2 * _t0, positive=True)


def _ratio_claims(layout: AnyLayout, formulas: Formulas) -> Iterator[Claim]:
    x = symbol("x", 1.5)
    theta = _theta_of(substitute(layout.variance, {ceiling: x * sd_cost / sd_effect}))
    quadratic, best = _t2 * x**2 + _t1 * x + _t0, {x: formulas["x"]}
    square = (x**2 * _terms(x, 0)[1]) ** 2
    yield Equal("the slope of ϑ in x is the quadratic over a square", quadratic / square, theta.diff(x))
    yield Equal("the ratio is a root of the quadratic", quadratic.xreplace(best), 0)
    yield Equal("the quadratic rises through that root", quadratic.diff(x).xreplace(best), sqrt(_discriminant))


FORMS = [
    *_forms("crossover", CROSSOVER, 0, (6, 20, 6, 7)),
    *_forms("parallel", PARALLEL, J, (9, 27, 9, 10)),
    ClosedForm(
        name="wang-equation-24",
        title="The standardised ceiling ratio at which a crossover trial's ϑ has its local minimum",
        source=f"{SOURCE}, equation 24",
        conditions="t_2 is not 0, and the root is positive. The quadratic's other root is a local maximum.",
        formulas={"x": (-_t1 + sqrt(_discriminant)) / (2 * _t2)},
        subject=CROSSOVER,
        claims=_ratio_claims,
    ),
]
