"""The `beztet` command."""

from dolfinx_beztet.cli.ending import main

__all__ = ["main"]
