"""Design variables as displacements of faces."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dolfinx_beztet.cad.splines.bases import Nets
from dolfinx_beztet.core.notices import Notice


@dataclass(frozen=True)
class Modes:
    """`matrix` takes `s - start` to the flattened control points of the displacement on `nets`."""

    nets: Nets
    matrix: sparse.csr_array
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    roughness: sparse.csr_array
    spacings: dict[int, float]
    warnings: Sequence[Notice] = ()


def combine(parts: Sequence[Modes]) -> Modes:
    """The variables of different faces, one set after another."""
    return Modes(
        Nets({face: space for modes in parts for face, space in modes.nets.spaces.items()}),
        sparse.block_diag([modes.matrix for modes in parts], format="csr"),
        np.concatenate([modes.start for modes in parts]),
        np.concatenate([modes.lower for modes in parts]),
        np.concatenate([modes.upper for modes in parts]),
        sparse.block_diag([modes.roughness for modes in parts], format="csr"),
        {face: spacing for modes in parts for face, spacing in modes.spacings.items()},
        [warning for modes in parts for warning in modes.warnings],
    )
