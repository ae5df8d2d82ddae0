"""Standard output, standard error and the progress bar."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from optdesign.report.characters import printable

if TYPE_CHECKING:
    from rich.console import Console

    from optdesign.workers import Progress

_WIDEST = 110
_NARROWEST = 20


def standard_output() -> "Console":
    """Return a console that prints text as it is given: no markup, emoji codes or highlighting."""
    from rich.console import Console

    class Plain(Console):
        def on_broken_pipe(self) -> None:
            raise BrokenPipeError

    console = Plain(markup=False, emoji=False, highlight=False)
    console.width = max(_NARROWEST, min(console.width, _WIDEST))
    return console


def print_json(data: Any) -> None:
    """Print plain data as JSON, in ASCII so that any terminal or pipe carries it."""
    sys.stdout.write(json.dumps(data, indent=2) + "\n")
    sys.stdout.flush()


def print_message(text: str) -> None:
    """Print a line on standard error."""
    print(printable(text, keep_lines=True), file=sys.stderr, flush=True)


@contextmanager
def progress_bar() -> Iterator["Progress | None"]:
    """Yield a function that moves a bar on standard error, or None if that is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("Working", total=None)

        def report(doing: str, share: float | None) -> None:
            bar.tasks[0].total = None if share is None else 1.0
            bar.update(task, description=printable(doing), completed=share or 0.0)

        yield report
