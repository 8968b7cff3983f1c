"""JSON, CSV, VTK, pictures and the two HTML pages."""

from dolfinx_beztet.output.paraview.writing import write_solution
from dolfinx_beztet.output.pictures.drawing import draw_part, draw_snapshots
from dolfinx_beztet.output.starter import starter_case
from dolfinx_beztet.output.web.inspection import write_inspection

__all__ = ["draw_part", "draw_snapshots", "starter_case", "write_inspection", "write_solution"]
