"""Keep users' text harmless to terminals, pages and plots."""

import re

# Control characters, the marks that reverse the direction of text, and what UTF-8 or XML cannot hold.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_BREAKS = re.compile(r"[\t\r\v\f\u2028\u2029]")


def printable(text: object, *, keep_lines: bool = False) -> str:
    """Return text with each control character spelt out, on one line unless `keep_lines`."""
    plain = _BREAKS.sub(" ", _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text)))
    return plain if keep_lines else plain.replace("\n", " ")
