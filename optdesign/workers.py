"""Where long work runs, and how it reports progress."""

import os
import pickle
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

from optdesign.errors import OptdesignError, StudyError
from optdesign.spelling import shown

#: Called with what is being done, and the share of it that is done if that is known.
Progress: TypeAlias = Callable[[str, float | None], None]

_MOST_WORKERS = 1024


@dataclass(frozen=True)
class Portable:
    """A function that, sent to another process, takes along any plug-in that was loaded from a file."""

    function: Callable[..., Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        # It stays packed until it is run, because a dask scheduler would pickle it again without the plug-in.
        return partial, (_call_packed, sys.modules.get("cloudpickle", pickle).dumps(self.function))


def _call_packed(function: bytes, *arguments: Any) -> Any:
    return pickle.loads(function)(*arguments)


def core_count() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def worker_pool(executor: Executor | None, workers: int | None) -> Iterator[Executor]:
    """Yield the caller's executor, or else a pool of `workers` threads (default: one for each core)."""
    if workers is not None and (type(workers) is not int or not 1 <= workers <= _MOST_WORKERS):
        raise StudyError("workers", f"{shown(workers)} is not allowed. Give a whole number from 1 to {_MOST_WORKERS}.")
    if executor is not None:
        if workers is not None:
            raise StudyError("workers", f"is {workers}, but the executor or scheduler sets its own. Give only one.")
        yield executor
        return
    pool = ThreadPoolExecutor(workers or core_count())
    try:
        yield pool
    finally:
        # A shard that is still running was abandoned, so nothing need wait for it.
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Yield an executor on the dask.distributed scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise OptdesignError("--scheduler needs dask. Install optdesign with its `dask` extra.") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OptdesignError(
            f"No dask scheduler answers at {shown(address)} ({error}). Start one with `dask scheduler`, and give the "
            "address that it prints."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError:
            raise OptdesignError(f"The scheduler at {address} has no workers. Run `dask worker {address}`.") from None
        yield client.get_executor(pure=False, retries=3)
