"""The case file: its schema, and the problem that it states."""

from dolfinx_beztet.case.build import Case, Purpose, read_case
from dolfinx_beztet.case.picked import picked_text

__all__ = ["Case", "Purpose", "picked_text", "read_case"]
