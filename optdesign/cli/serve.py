"""The `app` command."""

from importlib.util import find_spec
from threading import Thread
from typing import Annotated

from cyclopts import Parameter

from optdesign.errors import OptdesignError


def app(
    *,
    port: int | None = None,
    no_browser: Annotated[bool, Parameter(negative="", show_default=False)] = False,
) -> None:
    """Open the calculator in your browser. It runs on this machine, offline.

    Parameters
    ----------
    port
        The port on 127.0.0.1. Default: 8000, or a free one if that is busy.
    no_browser
        Print the address, and open no browser.
    """
    if find_spec("shiny") is None:
        raise OptdesignError(
            "The app needs Shiny, which is not installed. Install optdesign with its `app` extra: in the source "
            'folder, run pip install ".[app]".'
        )
    import webbrowser
    from contextlib import suppress

    from optdesign.app.server import serve

    def ready(address: str) -> None:
        print(f"optdesign is at {address} (press Ctrl-C to stop)", flush=True)
        if not no_browser:
            Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    with suppress(KeyboardInterrupt):
        serve(port, ready)
