"""The commands that ask a question of a study: solve, sweep, compare, information, drop-cells and randomisations."""

import tomllib
from typing import Annotated, Any, Literal

from cyclopts import Parameter

from optdesign.cli.output import OUTPUT, POOL, Output, Pool, StudyArgument, progress_bar
from optdesign.errors import OptdesignError, StudyError
from optdesign.results.result import Result
from optdesign.results.table import Table
from optdesign.spelling import shown

_Source = Annotated[
    str, Parameter(help="A study file, example:NAME, or a saved result. A study with choices is optimised first.")
]
_Power = Annotated[float | None, Parameter(help="The power wanted. Default: the study's search.power, or 0.8.")]


def solve(
    study: StudyArgument,
    unknown: Annotated[str, Parameter(help="clusters, size, effect, or a key such as odds_ratio.")] = "clusters",
    /,
    *,
    power: _Power = None,
    output: Output = OUTPUT,
) -> None:
    """Find the fewest clusters, the least size or the smallest effect that has a given power."""
    from optdesign.questions.solve import solve as run

    output.check(Result)
    output.show(run(study, unknown, power=power))


def sweep(
    study: StudyArgument,
    /,
    *keys: Annotated[str, Parameter(help="KEY=A,B,C or KEY=MIN:MAX:STEP, such as correlation.cac=0.1:0.8:0.1.")],
    answer: Annotated[
        Literal["auto", "power", "optimise"], Parameter(help="auto optimises if the study leaves a choice.")
    ] = "auto",
    together: Annotated[bool, Parameter(help="Move the keys in step, instead of crossing them.")] = False,
    output: Output = OUTPUT,
    pool: Pool = POOL,
) -> None:
    """Tabulate the power, or the best design, as one or two keys of the study change."""
    from optdesign.questions.sweep import sweep as run

    axes = dict(map(_axis, keys))
    if not keys or len(axes) < len(keys):
        raise OptdesignError("Give each key once, with its values, such as correlation.icc=0.01,0.05,0.1.")
    output.check(Table)
    with pool.connect() as executor, progress_bar() as progress:
        table = run(
            study, axes, answer=answer, together=together, executor=executor, workers=pool.workers, progress=progress
        )
    output.show(table)


def compare(
    *studies: StudyArgument,
    design: Annotated[
        tuple[str, ...],
        Parameter(
            help="Add the first study with another design, such as kind=parallel,periods=4. May be repeated.",
            show_default=False,
        ),
    ] = (),
    budget: Annotated[float | None, Parameter(help="One budget, in place of the studies' own.")] = None,
    output: Output = OUTPUT,
    pool: Pool = POOL,
) -> None:
    """Put the best designs of several studies, or several kinds of design, side by side under one budget."""
    from optdesign.questions.compare import compare as run

    designs = [_changes(text) for text in design]
    output.check(Table)
    with pool.connect() as executor, progress_bar() as progress:
        table = run(
            *studies, designs=designs, budget=budget, executor=executor, workers=pool.workers, progress=progress
        )
    output.show(table)


def information(
    study: _Source,
    /,
    *,
    per: Annotated[
        Literal["cluster", "sequence"],
        Parameter(help="Leave a cell out of one cluster, or of every cluster on its row."),
    ] = "cluster",
    output: Output = OUTPUT,
) -> None:
    """Say how much the variance would grow without each cell, cluster and period."""
    from optdesign.questions.information import information_content

    output.check(Table)
    output.show(information_content(_source(study), per=per))


def drop_cells(study: _Source, /, *, power: _Power = None, output: Output = OUTPUT) -> None:
    """Drop the least informative cells one by one, and show the smallest design that keeps a given power."""
    from optdesign.questions.information import drop_cells as run

    output.check(Table)
    with progress_bar() as progress:
        table = run(_source(study), power=power, progress=progress)
    output.show(table)


def randomisations(
    study: StudyArgument,
    /,
    *,
    power: _Power = None,
    draws: Annotated[int, Parameter(help="Sample this many allocations, unless there are no more in all.")] = 5000,
    seed: Annotated[int, Parameter(help="The seed of the sample.")] = 0,
    output: Output = OUTPUT,
) -> None:
    """Show how power varies over the randomisations of clusters whose sizes are known and unequal."""
    from optdesign.questions.randomisation import randomisation_spread

    output.check(Table)
    with progress_bar() as progress:
        table = randomisation_spread(study, power=power, draws=draws, seed=seed, progress=progress)
    output.show(table)


def _source(name: str) -> Any:
    """Return the result saved in a file, so that it is not searched for again, or else the study's name."""
    from optdesign.answers.saving import load_result

    try:
        saved = load_result(name) if name.casefold().endswith(".json") else None
    except OptdesignError:
        saved = None
    return saved if isinstance(saved, Result) else name


def _axis(text: str) -> tuple[str, Any]:
    key, _, values = text.partition("=")
    ends = values.split(":")
    if not key.strip() or not values.strip() or len(ends) > 3:
        raise StudyError("keys", f"{shown(text)} is not allowed. Write KEY=A,B,C or KEY=MIN:MAX:STEP.")
    if len(ends) > 1:
        return key, dict(zip(("min", "max", "step"), map(_value, ends), strict=False))
    return key, [_value(part) for part in _parts(values)]


def _changes(text: str) -> dict[str, Any]:
    """Read `kind=parallel,periods=4`. A bare word is a kind."""
    pairs = [part.split("=", 1) if "=" in part else ["kind", part] for part in _parts(text)]
    changes = {key.strip(): _value(value) for key, value in pairs}
    if len(changes) < len(pairs):
        raise StudyError("design", f"{shown(text)} is not allowed. Give each key once, as in kind=parallel,periods=4.")
    return changes


def _parts(text: str) -> list[str]:
    """Split at the commas that stand outside brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "[{") - (character in "]}")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts


def _value(text: str) -> Any:
    """Read a value as a study file would, but let a word go without quotes and a number without its 0."""
    for read in (int, float, lambda text: tomllib.loads(f"value = {text}")["value"]):
        try:
            value = read(text)
        except (ValueError, RecursionError):
            continue
        if isinstance(value, int | float | str | list | dict):
            return value
    return text.strip()
