"""The case file: its schema, and the problem that it states."""

from dolfinx_beztet.case.build import Case, Purpose, read_case

__all__ = ["Case", "Purpose", "read_case"]
