"""The uncertainty that a written file states covers the solid's widest gap."""

import re

import pytest
from OCP.BRep import BRep_Builder, BRep_Tool
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox
from OCP.gp import gp_Vec

from dolfinx_beztet.cad import Part, read_part, write_part
from dolfinx_beztet.cad.brep.kernel import subshapes


def stated(path):
    """In the file's unit."""
    text = path.read_text()
    if path.suffix == ".step":
        return float(re.search(r"UNCERTAINTY_MEASURE_WITH_UNIT\(\s*LENGTH_MEASURE\(([^)]*)\)", text)[1])
    header = "".join(line[:72] for line in text.splitlines() if line[72] == "G")
    return float(re.search(r"15H[\d.]{15},\s*([^,]*),", header)[1])


@pytest.mark.parametrize("suffix", [".step", ".igs"])
@pytest.mark.parametrize(
    ("unit", "file_unit", "millimetres"), [("mm", "mm", 1), ("m", "in", 25.4), ("in", "m", 1000), ("in", "ft", 304.8)]
)
@pytest.mark.parametrize("gap", [3.7e-6, 0.019])
def test_one_corner_that_lies_off_its_faces(skew, tmp_path, suffix, unit, file_unit, millimetres, gap):
    solid = skew(BRepPrimAPI_MakeBox(10, 20, 30).Shape()).solid
    corner = subshapes(solid, "vertex")[0]
    BRep_Builder().UpdateVertex(corner, BRep_Tool.Pnt_s(corner).Translated(gp_Vec(gap, 0, 0)), 1.001 * gap)
    path = tmp_path / f"part{suffix}"
    write_part(Part(solid, unit, file_unit), path)
    assert gap <= stated(path) * millimetres <= 1.2 * gap
    assert read_part(path, unit="mm").volume == pytest.approx(6000, rel=1e-3)
