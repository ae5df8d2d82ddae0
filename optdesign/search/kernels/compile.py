"""Compile with numba, and keep the build on disk where that is possible."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered, which lets loops use vector instructions. Infinities and NaN keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls. It releases the GIL, so threads run it side by side."""
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # No cache directory is writable.
        return numba.njit(nogil=True, **_OPTIONS)(function)


def step(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that allocates nothing.

    Without the runtime, it does not count references to each array on every call, which would double its time.
    numba's cache looks only at the kernel's own file: after editing a step, delete the `__pycache__` here.
    """
    options: dict[str, Any] = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True}
    return numba.njit(**options)(function)
