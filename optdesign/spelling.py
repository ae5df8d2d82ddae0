"""Match names as people type them: in any case, with either spelling of English."""

import difflib
import re
from collections.abc import Iterable
from functools import lru_cache

_SPELLINGS = {
    "center": "centre",
    "ization": "isation",
    "ize": "ise",
    "izing": "ising",
    "yze": "yse",
    "neighbor": "neighbour",
}
_AMERICAN = re.compile("|".join(_SPELLINGS))


@lru_cache(maxsize=4096)
def canonical(name: str) -> str:
    """Return the form under which two spellings of one name are equal."""
    joined = re.sub(r"[\s_-]+", "_", name.strip().casefold())
    return _AMERICAN.sub(lambda found: _SPELLINGS[found.group()], joined)


def match(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that `name` spells, if there is one."""
    wanted = canonical(name[:200])
    return next((candidate for candidate in known if canonical(candidate) == wanted), None)


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, and lists them all."""
    names = list(known)
    near = difflib.get_close_matches(name[:200].casefold(), names, n=1)
    return (f"Did you mean `{near[0]}`? " if near else "") + f"Use one of: {', '.join(names)}."


def shown(value: object) -> str:
    """Return a user's value, short enough to quote in a message."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 70 else text[:67] + "..."
