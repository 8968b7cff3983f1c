"""Where the command starts."""

import io
import os
import signal
import sys

import typer

from dolfinx_beztet.app.cli.commands import app
from dolfinx_beztet.app.cli.ending import fail
from dolfinx_beztet.core.errors import InputError


def main() -> None:
    """Run the command that `sys.argv` names, and exit."""
    # Until the design loop has something to save, Ctrl-C ends the run at once, even inside compiled code.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal that has no ° or ³ must not cost the results
        sys.stdout.reconfigure(errors="replace")
    # MPI is not running yet, but its launchers tell the rank. Help and usage errors are printed once.
    if any(os.environ.get(name, "0") != "0" for name in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK")):
        sys.stdout = open(os.devnull, "w")  # noqa: PTH123, SIM115
    try:
        sys.exit(app(prog_name="beztet", standalone_mode=False))
    except typer.TyperException as error:
        fail(InputError(f"{error.format_message()} See `beztet --help`."))
    except Exception as error:
        fail(error)
