"""`beztet setup`: serve the page on which a case is built, until it is closed."""

import os
import sys
import webbrowser
from pathlib import Path
from threading import Thread

from dolfinx_beztet.app.cli.display import say
from dolfinx_beztet.app.editor import Server, open_session
from dolfinx_beztet.cad import SolidChoice


def serve_setup(
    file: Path, out: Path | None, unit: str | None, solid: SolidChoice | None, port: int, browser: bool
) -> None:
    session = open_session(file, out, unit, solid)
    with Server(session, port) as server:
        say(f"Open this address to edit {session.path}. The page's Close button, or Ctrl-C, ends the command.")
        print(server.url, flush=True)
        # Without a screen, a text browser would take over the terminal.
        if browser and (sys.platform != "linux" or os.environ.keys() & {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"}):
            Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
        server.serve_forever()
