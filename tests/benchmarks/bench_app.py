"""The server's work between a click on a cell and the new power."""

from measure import Measurement, best_time

from optdesign import load_study
from optdesign.app import figures, views
from optdesign.app.actions import act
from optdesign.app.answer import evaluate
from optdesign.app.entries import Memory, entries_of


def run(unit):
    entries = entries_of(load_study("example:stepped-wedge"))

    def click():
        change = act({"name": "grid", "change": "cell", "row": 1, "column": 1}, entries, None, Memory())
        views.changed_form(entries, change)
        figures.grid_html(change.entries)
        return figures.answer_message(evaluate(change.entries))

    seconds, message = best_time(click, repeats=10)
    assert message["state"] == "result"
    yield Measurement("The app's answer to a click on a cell", seconds / unit, "units")
