from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation


@pytest.fixture(scope="session")
def skew():
    """A frame that is turned about no axis in particular and lies away from the origin."""
    rotation, shift = Rotation.from_rotvec([0.5, -0.8, 0.35]).as_matrix(), np.array([40.0, -17.0, 23.0])
    return SimpleNamespace(
        part=lambda part: part.transformed(rotation, shift),
        point=lambda *point: (rotation @ point + shift).tolist(),
        vector=lambda *vector: (rotation @ vector).tolist(),
        near=lambda *point: {"near": (rotation @ point + shift).tolist()},
        rotation=rotation,
    )
