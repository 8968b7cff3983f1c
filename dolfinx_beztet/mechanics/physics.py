"""What a problem computes on each mesh. A case file and a script both state it as a function of the mesh."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from dolfinx_beztet.bezier.adjoint.equation import State
from dolfinx_beztet.bezier.mesh import BezierMesh
from dolfinx_beztet.core.response import Response
from dolfinx_beztet.linalg.settings import Backend
from dolfinx_beztet.mechanics.elasticity import Elasticity
from dolfinx_beztet.mechanics.responses import Request
from dolfinx_beztet.statement.cases import Conditions
from dolfinx_beztet.statement.conditions import Material

type PhysicsFunction = Callable[[BezierMesh], Mapping[str, Response]]


class Responses(dict[str, Response]):
    """The named responses on one mesh, with the first elasticity and all the states that were made for them."""

    def __init__(
        self,
        named: Mapping[str, Response] | None = None,
        elasticity: Elasticity | None = None,
        states: Sequence[State] = (),
    ) -> None:
        super().__init__(named or {})
        self.elasticity = elasticity
        self.states = states


@dataclass(frozen=True)
class Physics:
    """A function from a mesh to named responses, and what is known of it without a mesh.

    A case file states its material and its conditions beforehand. Those of a script show on its first mesh.
    """

    function: PhysicsFunction
    material: Material | None = None
    conditions: Conditions = field(default_factory=Conditions)
    requests: Mapping[str, Request] = field(default_factory=dict)  # a case file's responses, by name
    named: Sequence[str] = ()  # those of them that are its objective or have a limit
    on_mesh: Callable[[Elasticity], None] = lambda elasticity: None  # sees each mesh once the function has returned
    backend: Backend = "native"  # of its elasticity, which the mesh motion uses too

    @classmethod
    def of(cls, function: PhysicsFunction) -> "Physics":
        return function if isinstance(function, Physics) else cls(function)

    def __call__(self, bezier: BezierMesh) -> Responses:
        with bezier.recording() as problems:
            named = self.function(bezier)
        elasticity = next((each for each in problems if isinstance(each, Elasticity)), None)
        if elasticity is not None:
            self.on_mesh(elasticity)
        return Responses(named, elasticity, [each for each in problems if isinstance(each, State)])

    def completed_by(self, responses: Responses) -> "Physics":
        """With the material, the conditions and the backend that its function used for these responses."""
        if (elasticity := responses.elasticity) is None:
            return self
        return replace(self, material=elasticity.material, conditions=elasticity.conditions, backend=elasticity.backend)
