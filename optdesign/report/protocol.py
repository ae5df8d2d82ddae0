"""The sample-size paragraph of a trial's protocol."""

from collections import Counter

from optdesign.report.grid import arm_name
from optdesign.report.labels import in_sentence, key_label, setting
from optdesign.report.numbers import counted, joined, number, percent, percent_above, power_percent, value_text
from optdesign.report.words import goal_words, people_words, power_words, size_words, totals_words
from optdesign.results.result import Result

#: Assumptions that the paragraph quotes as they stand, after those on the outcome and the test.
_QUOTED = ("degrees of freedom", "time", "effects", "sizes")


def protocol_paragraph(result: Result) -> str:
    """Return a paragraph that states the design, its power, and what a reader needs to repeat the calculation."""
    sentences = [_design(result), f"This gives {power_words(result)}."]
    if len(result.effects) > 1:
        own = zip(result.power_each, result.effect_names, strict=True)
        sentences.append(
            f"Taken singly, the power is {joined(f'{power_percent(each)} for {name}' for each, name in own)}."
        )
    stated = result.assumptions
    sentences += [stated.get("outcome", ""), _correlation(result), _uncertainty(result), _test(stated.get("test", ""))]
    sentences += [*(stated.get(topic, "") for topic in _QUOTED), _search(result), _simulation(result)]
    sentences.append(f"The calculation used optdesign {result.version}.")
    return " ".join(filter(None, sentences))


def _design(result: Result) -> str:
    design = result.design
    clusters, totals = counted(design.total_clusters, "cluster"), totals_words(result)
    if design.periods == 1 and len(design.times) > 1:
        return f"The trial will randomise people within {clusters}, with {people_words(result)} ({totals})."
    counts: Counter[str] = Counter()
    for row, count in zip(design.rows, design.clusters, strict=True):
        counts[row if isinstance(row, str) else ",".join(map(str, row))] += count
    counts = +counts
    numbers = list(counts.values())
    if len(set(numbers)) == 1:
        split = f"{number(numbers[0])} each"
    elif all(len(row) == 1 and row.isdigit() for row in counts):
        arms = int(max(counts)) + 1
        split = joined(f"{number(count)} to {arm_name(int(row), arms)}" for row, count in counts.items())
    else:
        split = joined(map(number, numbers)) if len(numbers) <= 8 else f"{size_words(numbers)} each"
    table = result.study["design"]
    if design.periods == 1:
        groups = f"{counted(len(counts), 'arm')} ({split})"
    else:
        named = "" if "rows" in table else f" of a {table['kind']} design"
        groups = f"{counted(len(counts), 'sequence')} ({split}){named} with {design.periods} periods"
    return f"The trial will randomise {clusters} to {groups}, and measure {people_words(result)} ({totals})."


def _correlation(result: Result) -> str:
    table = result.study["correlation"]
    values = [
        f"{in_sentence(key_label(result.study, f'correlation.{key}'))} {value_text(value, 10)}"
        for key, value in table.items()
        if key != "kind" and not isinstance(value, bool)
    ]
    return f"We assume the {table['kind']} correlation structure" + (f", with {joined(values)}." if values else ".")


def _uncertainty(result: Result) -> str:
    robust = result.robust
    if robust is None:
        return ""
    spans = [
        f"{in_sentence(key_label(result.study, key))} {value_text(span, 10)}"
        for key, span in robust.ranges.items()
        if key.split(".")[-1] not in result.study["correlation"]
    ]
    point = joined(
        f"{in_sentence(key_label(result.study, key))} {value_text(value)}" for key, value in robust.stated_at.items()
    )
    allowed = f"We allow for {joined(spans)}. " if spans else ""
    return (
        f"{allowed}Power is stated at the least favourable values in these ranges "
        f"({point}){'' if robust.proved else ', found numerically'}."
    )


def _test(text: str) -> str:
    return text and f"We use a {in_sentence(text)}"


def _search(result: Result) -> str:
    search = result.search
    if search is None:
        return ""
    text = f"The design was chosen for {goal_words(result, search)}"
    if search.proven:
        text += "; it is proven optimal among the designs considered."
    elif search.bound is not None:
        text += f"; it is within {percent_above(search.bound)} of the optimum among the designs considered."
    else:
        text += "; it is the best that the search found, and is not proven optimal."
    if result.robust is not None and result.efficiency is not None:
        case = "average" if setting(result.study, "search", "robust") == "average" else "worst-case"
        text += f" Its {case} efficiency is {percent(result.efficiency)}."
    return text


def _simulation(result: Result) -> str:
    run = result.simulation
    if run is None:
        return ""
    low, high = run.power_interval
    return (
        f"In {number(run.replicates)} simulated trials ({run.variance} variance, {run.test} test), the power was "
        f"{percent(run.power)} (95% interval {percent(low)} to {percent(high)}); in as many under the null "
        f"hypothesis, the type I error was {percent(run.type_one_error)}."
    ) + (
        f" {counted(run.failed, 'fit')} failed and {'was' if run.failed == 1 else 'were'} left out."
        if run.failed
        else ""
    )
