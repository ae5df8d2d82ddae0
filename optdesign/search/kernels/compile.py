"""Compile with numba, and keep the build on disk where that is possible."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered, which lets loops use vector instructions. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function on its first call."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # No cache directory is writable.
        return numba.njit(**_OPTIONS)(function)
