"""The `beztet` command."""

from dolfinx_beztet.app.cli.entry import main

__all__ = ["main"]
