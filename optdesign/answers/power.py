"""How good is this design?"""

from optdesign.answers.summary import result_fields
from optdesign.results.result import Result
from optdesign.study.evaluation import Evaluator, fixed_design
from optdesign.study.loading import StudyLike, load_study
from optdesign.study.trial import NO_UNCERTAINTY, Trial


def power(study: StudyLike) -> Result:
    """Return the power, precision and cost of the one design that a study describes."""
    trial = Trial(load_study(study))
    evaluator = Evaluator(trial, *fixed_design(trial))
    return Result(command="power", **result_fields(evaluator, NO_UNCERTAINTY[0]))
