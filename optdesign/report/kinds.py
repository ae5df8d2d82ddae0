"""The kinds of plot, known without loading matplotlib."""

from optdesign.errors import StudyError
from optdesign.spelling import match, shown, suggestion

PLOT_FORMATS = (".png", ".svg", ".pdf")

#: Each kind of plot of a result, and what it shows.
PLOTS = {
    "design": "The design",
}


def plot_kind(name: object, field: str = "kind") -> str:
    """Return a kind of plot by its name, or refuse it."""
    found = match(name, PLOTS) if isinstance(name, str) else None
    if found is None:
        raise StudyError(field, f"{shown(name)} is not a kind of plot. {suggestion(str(name), PLOTS)}")
    return found
