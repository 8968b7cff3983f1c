"""Runs under `revolve`, `cyclic` and `draw`, judged on the solid that their STEP file gives."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy.spatial.transform import Rotation

import dolfinx_beztet as beztet
from dolfinx_beztet import Constraint, FaceDesign, Load, MeshSettings, OptimizerSettings, Problem, Support
from dolfinx_beztet.assessment.accuracy import read_back
from dolfinx_beztet.cad.modelling import drilled, prism
from dolfinx_beztet.optimization.starting import first_model, start

TURN, SHIFT = Rotation.from_rotvec([0.5, -0.8, 0.35]).as_matrix(), np.array([140.0, -170.0, 23.0])
AXIS = {"axis": TURN[:, 2], "at": SHIFT}


def skewed(part, **selectors):
    """The part turned and shifted, and these selectors by number."""
    return part.transformed(TURN, SHIFT), {
        name: {"faces": beztet.select(part, on).faces} for name, on in selectors.items()
    }


def lightest(part, table, supports, loads, size, iterations=4):
    """The least volume at 130% of the compliance."""

    def physics(bezier):
        elasticity = beztet.Elasticity(bezier, beztet.Material(70e3, 0.33), supports, loads)
        return {"volume": beztet.volume(bezier), "compliance": elasticity.compliance()}

    carrying = [face for condition in (*supports, *loads) for face in condition.on["faces"]]
    return Problem(
        beztet.create_design(part, [table], keep=carrying),
        physics,
        "volume",
        constraints=[Constraint("compliance", max="130%")],
        mesh=MeshSettings(size, degree=2, curvature=5, nodes_per_spacing=0.3),
        optimizer=OptimizerSettings(max_iterations=iterations),
    )


def solid_of(problem):
    """The exported solid of a run without verification. It must be lighter, and nearly within its limit."""
    loop = start(first_model(MPI.COMM_WORLD, problem))
    loop.run(lambda loop: None, lambda: False)
    design, s = problem.design, loop.model.variables
    part = read_back(design.export(s, design.reshape(s)))
    assert part.volume < 0.98 * design.part.volume and loop.progress.history[-1].violation < 0.05
    return part


def hook(data, iterations, **keys):
    """Pulled open, so that its back wants to be thickest at the top, where it would overhang."""
    inner = [{"x": 20}, {"near": [22.3, 10, 22.3]}, {"z": 20}]
    part = beztet.read_part(data / "bracket.step")
    part, on = skewed(part, inner=inner, root={"z": 100}, pin={"near": [88, 10, 6]})
    table = FaceDesign(on["inner"], range=[-8, 10], extrude=TURN[:, 1], **{"spacing": 20} | keys)
    return lightest(part, table, [Support(on["root"])], [Load(on["pin"], force=TURN @ [2000, 0, 0])], 20, iterations)


def plate(**keys):
    """A square plate on its bore, pulled at one side only. Its top may change."""
    square = prism([[-20, -20, 0], [20, -20, 0], [20, 20, 0], [-20, 20, 0]], [0, 0, 8])
    part = drilled(square, [0, 0, -1], [0, 0, 10], 14)
    part, on = skewed(part, top={"z": 8}, bore={"near": [7, 0, 4]}, side={"x": 20})
    table = FaceDesign(on["top"], range=[-3, 3], spacing=14, **keys)
    return lightest(part, table, [Support(on["bore"])], [Load(on["side"], force=TURN @ [0, 0, -500])], 12)


@pytest.mark.parametrize(("method", "iterations"), [("net", 5), pytest.param("morph", 3, marks=pytest.mark.long)])
def test_the_drawn_hook_keeps_its_draft(data, method, iterations):
    direction = TURN @ [np.sin(np.radians(3)), 0, np.cos(np.radians(3))]  # the upright face starts with 3°

    def least_draft(**keys):
        problem = hook(data, iterations, method=method, **keys)
        faces = map(solid_of(problem).face, problem.design.faces)
        normals = [face.normals(face.grid(40)[face.contains(face.grid(40))]) for face in faces]
        return np.degrees(np.arcsin((np.vstack(normals) @ direction).min()))

    assert least_draft(draw={"direction": direction, "angle": 2}) == pytest.approx(2, abs=0.2)
    assert least_draft() < 1


def test_a_cyclic_result_is_unchanged_by_its_turn():
    def miss(problem):
        top = solid_of(problem).face(problem.design.faces[0])
        points = top.evaluate(top.grid(20)[top.contains(top.grid(20))])
        images = SHIFT + Rotation.from_rotvec(np.pi / 2 * TURN[:, 2]).apply(points - SHIFT)
        return np.linalg.norm(top.evaluate(top.invert(images)) - images, axis=1).max() / 40

    assert miss(plate(cyclic=AXIS | {"count": 4})) < 1e-6
    assert miss(plate()) > 1e-2


@pytest.mark.parametrize("method", ["net", "morph"])
@pytest.mark.parametrize("rule", [{"revolve": AXIS}, {"cyclic": AXIS | {"count": 4}}])
def test_gradients(method, rule):
    problem = plate(method=method, draw={"direction": TURN[:, 2], "angle": 2}, **rule)
    checks = beztet.check_gradients(MPI.COMM_WORLD, problem)
    assert all(check.passed and check.adjoint for check in checks.values())
