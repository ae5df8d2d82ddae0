"""Move between a study and the texts in the form, losing nothing either way."""

import json
from typing import Any

from optdesign.app import text
from optdesign.app.schema import CHOOSERS, Entries, Field, entry_of, form
from optdesign.errors import OptdesignError, StudyError
from optdesign.study.loading import study_from_bytes
from optdesign.study.study import Study


class FormError(OptdesignError):
    """Every field whose text cannot be read, or that is needed and blank."""

    def __init__(self, errors: list[StudyError]) -> None:
        super().__init__(" ".join(map(str, errors)))
        self.errors = errors


class BlankError(StudyError):
    """A field that has yet to be filled in."""


def fields_of(entries: Entries) -> dict[str, Field]:
    """Return every field of the form, by path."""
    return {field.path: field for fields in form(entries).values() for field in fields}


def entries_of(study: Study) -> dict[str, str]:
    """Return the text of each key that the study sets."""
    values = _flattened(study.to_dict())
    del values["format"]
    fields = fields_of({path: value for path, value in values.items() if path in CHOOSERS})
    for path in values.keys() - fields.keys():
        raise StudyError(path, "has no field in the app. Remove the key, or use the command line for this study.")
    return {path: entry_of(fields[path], value) for path, value in values.items()}


def study_of(entries: Entries) -> Study:
    """Return the study that the form describes. It is read as an upload is, so it can open no file."""
    data, errors = tables_of(entries)
    if errors:
        raise FormError(errors)
    return study_from_bytes(json.dumps(data, default=str).encode(), "study.json")


def tables_of(entries: Entries) -> tuple[dict[str, Any], list[StudyError]]:
    """Return the keys that are set, as the plain data of a study, and an error for each field that is left out."""
    data: dict[str, Any] = {}
    errors: list[StudyError] = []
    for path, field in fields_of(entries).items():
        entry = entries.get(path, "")
        if not entry.strip():
            errors += [BlankError(path, "is needed.")] if field.required else []
            continue
        try:
            value = text.read(entry, field.style) if field.choices is None else field.choices.get(entry, entry)
        except StudyError as error:
            errors.append(error.within(path))
            continue
        match path.split("."):
            case [key]:
                data[key] = value
            case [table, key]:
                data.setdefault(table, {})[key] = value
            case [table, key, option]:
                owner = data.setdefault(table, {})
                if not isinstance(owner.get(key), dict):
                    owner[key] = {"kind": owner.get(key) or fields_of(entries)[f"{table}.{key}"].default}
                owner[key][option] = value
    return data, errors


class Memory:
    """What was typed under each label, so that trying another kind and coming back loses nothing."""

    def __init__(self) -> None:
        self._typed: dict[tuple[str, str, bool], str] = {}

    def switch(self, entries: Entries, path: str, kind: str) -> dict[str, str]:
        """Return the entries after a chooser changes. A key keeps its text only where it keeps its label."""
        for field in fields_of(entries).values():
            self._typed[_identity(field)] = entries.get(field.path, "")
        switched = {}
        for field in fields_of({**entries, path: kind}).values():
            entry = kind if field.path == path else self._typed.get(_identity(field), "")
            if entry and (field.choices is None or entry in field.choices):
                switched[field.path] = entry
        return switched


def _identity(field: Field) -> tuple[str, str, bool]:
    return field.path, field.label, field.choices is None


def _flattened(data: dict[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for table, content in data.items():
        if not isinstance(content, dict):
            values[table] = content
            continue
        for key, value in content.items():
            path = f"{table}.{key}"
            if path in CHOOSERS and isinstance(value, dict):
                values |= {path if option == "kind" else f"{path}.{option}": item for option, item in value.items()}
            elif value is not None:
                values[path] = value
    return values
