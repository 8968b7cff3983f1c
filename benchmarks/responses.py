"""Every kind of response in one case: its gradient under each kind of design, and its path in metres and millimetres.

./run [mpirun -n 2] python benchmarks/responses.py [gradients] [units] [RESPONSE ...]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from mpi4py import MPI

import dolfinx_beztet as beztet
from dolfinx_beztet.app.jobs import check_case, load_case

COLUMN = Path(__file__).resolve().parent.parent / "tests" / "data" / "column.step"
ITERATIONS = 4


def responses(mm: float) -> dict[str, str]:
    """The keys of each, for a unit in which a millimetre has that length."""
    return {
        "buckling": '"buckling"',
        "preload": '"buckling", case = "push", preload = "running", mode = 2',
        "frequency": '"frequency", case = "running"',
        "deflection": f'"deflection", on = {{ x = {200 * mm} }}, direction = [0, 1, 2], case = "push"',
        "principal": '"stress", measure = "principal"',
        "tresca": '"stress", measure = "tresca"',
        "fatigue": '"fatigue", between = ["push", "running"]',
        "reaction": '"reaction", support = "prop", direction = "-z", case = "push"',
        "temperature": '"temperature"',
        "centroid": '"centroid", direction = "x"',
        "inertia": '"inertia", axis = "z"',
        "radius": '"radius"',
    }


def designs(mm: float) -> dict[str, str]:
    top = f"{{ z = {10 * mm} }}"
    return {
        "net": f'design = [{{ on = {top}, move = "z", range = [{-3 * mm}, {3 * mm}], spacing = {70 * mm} }}]',
        "morph": 'design = [{ on = "rest" }]',
        "dimension": f'dimension = [{{ name = "height", on = {top}, offset = [{-3 * mm}, {3 * mm}] }}]',
    }


def case_text(unit: str, design: str, goals: str) -> str:
    mm = {"mm": 1.0, "m": 1e-3}[unit]
    root, tip = "{ x = 0 }", f"{{ x = {200 * mm} }}"
    strengths = f"young = {210e3 / mm**2}, endurance = {200 / mm**2}, ultimate = {600 / mm**2}"
    return f"""
        geometry = {{ file = "{COLUMN}", unit = "{unit}" }}
        mesh = {{ size = {12 * mm}, degree = 2 }}
        material = {{ {strengths}, poisson = 0.3, density = {7.85e-9 / mm**4}, expansion = 1e-5, conductivity = 50 }}
        support = [{{ on = {root} }}, {{ name = "prop", on = {tip}, fix = "z", stiffness = {20 / mm} }}]
        load = [
          {{ case = "push", on = {tip}, force = [-8000, 30, 100] }},
          {{ case = "running", spin = [0, 50, 400], at = [{-20 * mm}, 0, 0] }},
        ]
        heat = [{{ on = {root}, temperature = 20 }}, {{ on = {tip}, flux = {10 / mm} }}]
        optimizer = {{ max_iterations = {ITERATIONS} }}
        {designs(mm)[design]}
        {goals}
    """


def read(text: str):
    comm = MPI.COMM_WORLD
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "case.toml"
        path.write_text(text)
        return load_case(comm, path, "optimize")


def say(*cells: object) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def gradients(names: list[str]) -> None:
    limits = ", ".join(f'{{ response = {responses(1)[name]}, min = "50%" }}' for name in names)
    for design in designs(1):
        case = read(case_text("mm", design, f'objective = {{ minimize = "mass" }}\nconstraint = [{limits}]'))
        checks = check_case(MPI.COMM_WORLD, case)
        worst = max(checks, key=lambda name: checks[name].error)
        failed = [name for name, check in checks.items() if not check.passed]
        say(design, f"{len(checks)} responses", f"worst: {worst}, {checks[worst].error:.1e}", f"failed: {failed}")


def units(names: list[str]) -> None:
    for name in names:
        paths = []
        for unit, mm in (("mm", 1.0), ("m", 1e-3)):
            sense = "maximize" if name in ("buckling", "preload", "frequency") else "minimize"
            goals = f"objective = {{ {sense} = {responses(mm)[name]} }}\n"
            goals += 'constraint = [{ response = "volume", max = "100%" }]'
            if name == "radius":  # it is at its best at the start
                goals = 'objective = { minimize = "compliance" }\n'
                goals += f'constraint = [{{ response = "radius", min = {150 * mm} }}]'
            history = beztet.optimize(MPI.COMM_WORLD, read(case_text(unit, "net", goals)).problem).history
            paths.append(np.array([record.objective for record in history]) / history[0].objective)
        say(name, f"to {paths[0][-1]:.4f} of the start", f"paths differ by {np.abs(paths[0] - paths[1]).max():.1e}")


if __name__ == "__main__":
    chosen = [name for name in responses(1) if name in sys.argv] or list(responses(1))
    for study in (gradients, units):
        if study.__name__ in sys.argv or not {"gradients", "units"} & set(sys.argv):
            study(chosen)
