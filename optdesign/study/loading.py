"""Get a study from a file, an example's name or a dict."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from optdesign.errors import StudyError
from optdesign.registry import registry
from optdesign.spelling import shown
from optdesign.study.study import Study

StudyLike: TypeAlias = Study | Mapping[str, Any] | str | os.PathLike[str]


def load_study(source: StudyLike) -> Study:
    """Return the study in a TOML or JSON file, in `example:NAME`, or in a dict."""
    if isinstance(source, Study | Mapping):
        return Study.parse(source)
    if not isinstance(source, str | os.PathLike):
        raise StudyError("", f"{shown(source)} is not a study. Give a file's path, example:NAME, a dict or a Study.")
    name = os.fspath(source)
    path = example_path(name[len("example:") :]) if name.casefold().startswith("example:") else Path(name)
    try:
        text = path.read_text(encoding="utf-8-sig")
        data = json.loads(text) if path.suffix.casefold() == ".json" else tomllib.loads(text)
    except (OSError, ValueError) as error:
        raise StudyError("", f"{path} cannot be read: {error}. Give a TOML or JSON study.") from None
    return Study.parse(data)


def example_path(name: str) -> Path:
    """Return the file of a shipped example."""
    return Path(registry.find("examples", name, "example"))
