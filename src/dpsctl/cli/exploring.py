"""The command that serves the interactive page."""

from __future__ import annotations

import threading
import warnings
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

from dpsctl.cli import console
from dpsctl.cli.arguments import Commands
from dpsctl.errors import InputError, ModelWarning
from dpsctl.files.case import example, load

_STARTER = "cooler"


def register(commands: Commands) -> None:
    """Add this command."""
    parser = commands.add_parser("explore", help=explore.__doc__, description=explore.__doc__)
    parser.set_defaults(run=explore)
    parser.add_argument("case", nargs="?", help=f"the case file; by default the starter {_STARTER}")
    parser.add_argument("--port", type=int, default=0, metavar="N", help="listen on this port; by default a free one")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")


def explore(args: Namespace) -> None:
    """Change a case in the browser, and see its responses and its loop follow."""
    if not 0 <= args.port <= 65535:
        raise InputError("must lie between 0 and 65535", "port", args.port)
    with warnings.catch_warnings(action="ignore", category=ModelWarning):  # the page shows them
        plant = example(_STARTER) if args.case is None else load(args.case)
    if not find_spec("bokeh"):
        raise InputError('the page needs Bokeh; run pip install bokeh, or install dpsctl with its extra "explore"')
    import webbrowser

    from dpsctl.explore.worker import warm_up

    warm_up()
    from dpsctl.explore.draft import draft_of
    from dpsctl.explore.page import Start
    from dpsctl.explore.server import serve

    def ready(address: str) -> None:
        console.write(f"The page is at {address}\nPress Ctrl-C to stop.\n")
        if not args.no_browser:  # in a thread, since some browsers keep their caller waiting
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(Start(Path(args.case or _STARTER).stem, draft_of(plant)), args.port, ready)
