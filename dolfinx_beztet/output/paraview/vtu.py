"""VTK's XML format for unstructured grids, compressed."""

import zlib
from base64 import b64encode
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

WEIGHTS = "RationalWeights"
_BLOCK = 1 << 20  # bytes that are compressed together
_TYPES = {"float32": "Float32", "float64": "Float64", "int64": "Int64", "uint8": "UInt8"}


@dataclass(frozen=True)
class Grid:
    """Cells of one of VTK's types, as rows of point numbers. Data has a row for each point or cell."""

    cell_type: int
    points: np.ndarray
    cells: np.ndarray
    point_data: dict[str, np.ndarray] = field(default_factory=dict)
    cell_data: dict[str, np.ndarray] = field(default_factory=dict)

    def piece(self) -> bytes:
        """As a .vtu file."""
        (count, size), root = self.cells.shape, _root("UnstructuredGrid")
        grid = SubElement(root, "UnstructuredGrid")
        piece = SubElement(grid, "Piece", NumberOfPoints=str(len(self.points)), NumberOfCells=str(count))
        _add_array(SubElement(piece, "Points"), "Points", self.points)
        topology = SubElement(piece, "Cells")
        _add_array(topology, "connectivity", self.cells.ravel())
        _add_array(topology, "offsets", size * np.arange(1, count + 1))
        _add_array(topology, "types", np.full(count, self.cell_type, dtype=np.uint8))
        for section, arrays in self._sections(piece, ""):
            for name, values in arrays.items():
                _add_array(section, name, values)
        return tostring(root, encoding="utf-8", xml_declaration=True)

    def index(self, pieces: list[str]) -> bytes:
        """The .pvtu file for pieces of these names, which have the same arrays as this one."""
        root = _root("PUnstructuredGrid")
        grid = SubElement(root, "PUnstructuredGrid", GhostLevel="0")
        SubElement(SubElement(grid, "PPoints"), "PDataArray", _describe("Points", self.points))
        for section, arrays in self._sections(grid, "P"):
            for name, values in arrays.items():
                SubElement(section, "PDataArray", _describe(name, values))
        for name in pieces:
            SubElement(grid, "Piece", Source=name)
        return tostring(root, encoding="utf-8", xml_declaration=True)

    def _sections(self, parent: Element, prefix: str) -> list[tuple[Element, dict[str, np.ndarray]]]:
        roles = {WEIGHTS: WEIGHTS} if WEIGHTS in self.point_data else {}
        return [
            (SubElement(parent, f"{prefix}PointData", roles), self.point_data),
            (SubElement(parent, f"{prefix}CellData"), self.cell_data),
        ]


def _root(kind: str) -> Element:
    settings = {"byte_order": "LittleEndian", "header_type": "UInt64", "compressor": "vtkZLibDataCompressor"}
    return Element("VTKFile", settings, type=kind, version="2.2")


def _describe(name: str, values: np.ndarray) -> dict[str, str]:
    components = values.shape[1] if values.ndim == 2 else 1
    return {"type": _TYPES[values.dtype.name], "Name": name, "NumberOfComponents": str(components)}


def _add_array(parent: Element, name: str, values: np.ndarray) -> None:
    raw = values.astype(values.dtype.newbyteorder("<")).tobytes()
    blocks = [zlib.compress(raw[start : start + _BLOCK], 1) for start in range(0, len(raw), _BLOCK)]
    header = np.array([len(blocks), _BLOCK, len(raw) % _BLOCK, *map(len, blocks)], dtype="<u8")
    array = SubElement(parent, "DataArray", _describe(name, values), format="binary")
    array.text = (b64encode(header.tobytes()) + b64encode(b"".join(blocks))).decode()
