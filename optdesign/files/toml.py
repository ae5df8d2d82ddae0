"""Write TOML as a person would: one table for each section, with short lists and ranges on one line."""

import re
from collections.abc import Mapping
from typing import Any

_LINE = 100


def toml_text(data: Mapping[str, Any]) -> str:
    """Return plain data as TOML."""
    top = [_pair(key, value) for key, value in data.items() if not isinstance(value, Mapping)]
    tables = [
        [f"[{_key(name)}]", *(_pair(key, value) for key, value in table.items() if value is not None)]
        for name, table in data.items()
        if isinstance(table, Mapping)
    ]
    return "\n\n".join("\n".join(lines) for lines in (top, *tables) if lines) + "\n"


def _pair(key: str, value: Any) -> str:
    line = f"{_key(key)} = {_value(value)}"
    if len(line) > _LINE and isinstance(value, list) and any(isinstance(item, list | str) for item in value):
        return f"{_key(key)} = [\n" + "".join(f"    {_value(item)},\n" for item in value) + "]"
    return line


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    import tomli_w

    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items() if item is not None) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").removesuffix("\n")
