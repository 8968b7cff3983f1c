"""The motion of a part's surface under a morph, on top of that of any design on single faces."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy import sparse

from dolfinx_beztet.cad.rebuild.motion import SurfaceMotion
from dolfinx_beztet.cad.rebuild.topology import Topology
from dolfinx_beztet.cad.splines.sampling import FaceSampler
from dolfinx_beztet.design.counting import round_up
from dolfinx_beztet.design.morph.field import MorphField

_CELLS_PER_SPACING = 3
_MOST_CELLS = 96


class MorphMotion(SurfaceMotion):
    """The control points of `inner` come first. The field is zero wherever that moves a face, so the two add up."""

    def __init__(
        self, topology: Topology, field: MorphField, faces: set[int], spacing: float, inner: SurfaceMotion | None
    ) -> None:
        self._field, self._spacing, self._inner, self._morphed = field, spacing, inner, faces
        modes = field.links
        if inner is not None:
            modes = sparse.vstack([widened(inner.modes, modes.shape[1]), modes], format="csr")
        super().__init__(topology, modes, faces | (set() if inner is None else inner.faces))

    @property
    def trimmed_faces(self) -> set[int]:
        return set() if self._inner is None else self._inner.trimmed_faces

    def controls(self, step: np.ndarray) -> np.ndarray:
        inner = np.empty(0) if self._inner is None else self._inner.controls(step[: self._inner.modes.shape[1]])
        return np.concatenate([inner, self._field.links @ step])

    def rates(self, step: np.ndarray) -> sparse.csr_array:
        if self._inner is None:
            return self.modes
        inner = self._inner.rates(step[: self._inner.modes.shape[1]])
        return sparse.vstack([widened(inner, len(step)), self._field.links], format="csr")

    def cells(self, face: int) -> np.ndarray:
        if self._inner is not None and face not in self._morphed:
            return self._inner.cells(face)
        lengths = FaceSampler(self.part, self.part.face(face)).lengths
        return np.minimum(round_up(lengths * _CELLS_PER_SPACING / self._spacing), _MOST_CELLS)

    def on_face(self, face: int, uv: np.ndarray, orders: tuple[int, int] = (0, 0)) -> sparse.csr_array:
        points, *slopes = self.part.face(face).derivatives(uv)
        matrix = self._at(points, face in self._morphed)
        if any(orders):
            slope = slopes[orders[1]]
            steps = self._field.nudge / np.maximum(np.linalg.norm(slope, axis=1, keepdims=True), 1e-300)
            ahead = self._at(points + steps * slope, face in self._morphed)
            matrix = sparse.csr_array((ahead - matrix) / steps.repeat(3, axis=0))
        if self._inner is None:
            return matrix
        return sparse.hstack([self._inner.on_face(face, uv, orders), matrix], format="csr")

    def slopes(self, samples: Mapping[int, np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
        """For morphed faces. The field's own probes take a ninth of the memory that the matrices would."""
        points, *tangents = np.hstack([self.part.face(face).derivatives(uv) for face, uv in samples.items()])
        steps = self._field.nudge / np.linalg.norm(tangents, axis=2, keepdims=True)
        probes, count = self._field.at(np.vstack([points, *(points + steps * tangents)])), self._field.links.shape[0]

        def slopes(controls: np.ndarray) -> np.ndarray:
            here, *ahead = probes.shifts(controls[-count:]).reshape(3, -1, 3)
            return (np.array(ahead) - here) / steps

        return slopes

    def on_edge(self, number: int, t: np.ndarray) -> sparse.csr_array:
        matrix = self._at(self.part.edge(number).evaluate(t), True)
        return matrix if self._inner is None else sparse.hstack([self._inner.on_edge(number, t), matrix], format="csr")

    def _at(self, points: np.ndarray, moves: bool) -> sparse.csr_array:
        if not moves or not len(points):
            return sparse.csr_array((3 * len(points), self._field.links.shape[0]))
        return self._field.at(points).matrix()


def widened(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    """The matrix with zeros added on the right, up to so many columns."""
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], columns))
