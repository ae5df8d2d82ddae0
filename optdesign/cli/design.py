"""The `power` and `optimise` commands."""

from optdesign.cli.output import OUTPUT, Output, StudyArgument
from optdesign.results.result import Result


def power(study: StudyArgument, /, *, output: Output = OUTPUT) -> None:
    """Say how good one design is: its power, precision and cost.

    With ranges in the outcome or correlation, the figures are those of the worst case.
    """
    from optdesign.answers.power import power as run

    output.check(Result)
    output.show(run(study))
