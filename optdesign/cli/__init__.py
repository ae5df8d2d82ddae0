"""The `optdesign` command."""

import sys
from collections.abc import Sequence

from optdesign.errors import OptdesignError
from optdesign.version import __version__

_COMMANDS = {
    "power": "design:power",
    "simulate": "simulation:simulate",
    "fit": "simulation:fit",
    "solve": "questions:solve",
    "sweep": "questions:sweep",
    "compare": "questions:compare",
    "information": "questions:information",
    "drop-cells": "questions:drop_cells",
    "randomisations": "questions:randomisations",
    "verify": "symbolic:verify",
    "derive": "symbolic:derive",
    "new-plugin": "kit:new_plugin",
    "app": "serve:app",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    from cyclopts import App

    app = App(name="optdesign", version=__version__, result_action="return_value")
    for name, home in _COMMANDS.items():
        app.command(f"optdesign.cli.{home}", name=name)
    try:
        return app(arguments) or 0
    except OptdesignError as error:
        print(error, file=sys.stderr)
        return 2
