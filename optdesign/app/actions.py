"""What each button does to the form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from optdesign.app import edits
from optdesign.app.entries import Memory, entries_of
from optdesign.app.schema import Entries
from optdesign.errors import OptdesignError
from optdesign.files.matrix import read_matrix
from optdesign.results.result import Result
from optdesign.study.loading import load_study, study_from_bytes


@dataclass(frozen=True)
class Change:
    """The form's new entries. `fresh` says that they are another study, and not an edit of this one."""

    entries: Entries
    notice: str = ""
    fresh: bool = False


def act(action: Mapping[str, Any], entries: Entries, found: Result | None, memory: Memory) -> Change:
    """Apply one action. `found` is the search result on show, whose design an edit starts from."""
    match action["name"]:
        case "example":
            return Change(entries_of(load_study(f"example:{action['example']}")), fresh=True)
        case "open":
            return Change(entries_of(study_from_bytes(action["data"], action["file"])), fresh=True)
        case "restore":
            return Change(action["saved"], fresh=bool(action.get("fresh")))
        case "kind":
            return Change(memory.switch(entries, action["path"], action["kind"]))
    fixed = entries if found is None else edits.with_design(entries, found)
    notes = (
        [] if found is None else ["The design that the search found now stands in the form, in place of its ranges."]
    )
    match action["name"]:
        case "keep":
            changed = dict(fixed)
        case "grid":
            changed = edits.edited(fixed, action)
        case "matrix":
            changed = _with_matrix(fixed, action["data"], action["file"], notes)
        case name:
            raise OptdesignError(f"The page asked for {name!r}, which this version lacks. Reload the page.")
    if found is None and changed.get("design.kind") != entries.get("design.kind"):
        notes.append("The design is now given row by row.")
    return Change(changed, " ".join(notes))


def _with_matrix(entries: Entries, data: bytes | str, name: str, notes: list[str]) -> dict[str, str]:
    matrix = read_matrix(data, name)
    given = {"clusters": matrix.clusters, "size": matrix.size}
    changed = edits.with_rows(entries, matrix.rows, {key: value for key, value in given.items() if value is not None})
    notes += matrix.notes
    if "design.clusters" not in changed:
        notes.append("Each row counts as one cluster until you set Clusters.")
    return changed
