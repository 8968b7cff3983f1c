"""Buckling factors and prestressed frequencies against published values.

./run python benchmarks/buckling.py [plates] [beams]

The plates are simply supported by holding their side faces across the plate. A solid is not a thin plate: its edges
can twist, and the support squeezes them. So expect factors in compression 1% to 2% below the published ones.
"""

import sys
import time

import numpy as np
from mpi4py import MPI
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox

import dolfinx_beztet as beztet
from dolfinx_beztet import Elasticity, Load, Material, Support

YOUNG, POISSON, DENSITY = 210e3, 0.3, 7.85e-9
STEEL = Material(YOUNG, POISSON, DENSITY)
FREE = Support(fix="inertia")


def box(*sides: float, size: float) -> beztet.BezierMesh:
    return beztet.create_mesh(MPI.COMM_WORLD, beztet.Part(BRepPrimAPI_MakeBox(*sides).Solid()), size)


def show(title: str, response: beztet.Response, unit: float, expected: float, bezier: beztet.BezierMesh) -> None:
    started = time.process_time()
    found = response.value() / unit
    cells = [title, f"{bezier.unknowns:,}", f"{expected:.4f}", f"{found:.4f}", f"{found / expected - 1:+.2%}"]
    print("|", " | ".join(cells), f"| {time.process_time() - started:.1f} |", flush=True)


def plates(width: float = 100, thickness: float = 0.5) -> None:
    """Simply supported: the side faces are held across the plate, and nothing else is."""
    unit = np.pi**2 * YOUNG * (thickness / width) ** 2 / (12 * (1 - POISSON**2))
    for aspect, coefficients in ((1, {"compression": 4, "shear": 9.325}), (np.sqrt(2), {"compression": 4.5})):
        length = aspect * width
        bezier = box(length, width, thickness, size=8)
        ends, sides = ({"x": 0}, {"x": length}), ({"y": 0}, {"y": width})
        loads = [Load(list(ends), pressure=1, case="compression")]
        for sign, end, side in zip((-1, 1), ends, sides, strict=True):
            loads += [Load(end, traction=[0, sign, 0], case="shear"), Load(side, traction=[sign, 0, 0], case="shear")]
        plate = Elasticity(bezier, STEEL, [Support([*ends, *sides], "z"), FREE], loads)
        for case, expected in coefficients.items():
            show(f"Plate of aspect {aspect:.3g} in {case}, k", plate.buckling(case), unit, expected, bezier)


def beams(length: float = 200, width: float = 10, height: float = 2) -> None:
    bezier = box(length, width, height, size=5)
    rigidity = YOUNG * width * height**3 / 12
    radians = np.sqrt(rigidity / (DENSITY * width * height * length**4))
    # Without Poisson's ratio the clamp holds the section no more than beam theory does.
    material, root, tip = Material(YOUNG, 0, DENSITY), {"x": 0}, {"x": length}
    series = {0: 3.5160, 3: 4.7973, 6: 7.3604, 12: 13.1702}
    spins = [Load(spin=[0, 0, speed * radians], at=[0, width / 2, 0], case=str(speed)) for speed in series if speed]
    blade = Elasticity(bezier, material, [Support(root)], spins)
    for speed, expected in series.items():
        response = blade.frequency(case=str(speed) if speed else None)
        show(f"Cantilever spinning at Ω = {speed}, ω", response, radians / (2 * np.pi), expected, bezier)

    euler, shares = np.pi**2 * rigidity / length**2, (-1, 0.5, 0.9)
    loads = [Load([root, tip], pressure=share * euler / (width * height), case=str(share)) for share in shares]
    pinned = Elasticity(bezier, material, [Support([root, tip], "yz"), FREE], loads)
    for share in shares:
        title, response = f"Pinned beam at {share} of Euler's load, f / f₀", pinned.frequency(case=str(share))
        show(title, response, np.pi * radians / 2, np.sqrt(1 - share), bezier)

    torsion = YOUNG / 2 * width * height**3 * (1 - 0.63 * height / width) / 3
    tipping = Elasticity(bezier, material, [Support(root)], [Load(tip, force=[0, 1, 0])])
    # Timoshenko's correction for a clamp that keeps the section from warping.
    prandtl = 4.013 / (1 - np.sqrt(rigidity * width**2 / 12 / torsion) / length) ** 2
    show("Cantilever that tips sideways", tipping.buckling(), np.sqrt(rigidity * torsion) / length**2, prandtl, bezier)


if __name__ == "__main__":
    print("| Problem | Unknowns | Published | Found | Difference | CPU seconds |\n|---|---|---|---|---|---|")
    for study in (plates, beams):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            study()
