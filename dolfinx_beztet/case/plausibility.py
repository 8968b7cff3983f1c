"""Whether a case's numbers can be meant: its unit system, its material, and the memory for its mesh."""

import os
from contextlib import suppress
from pathlib import Path

from dolfinx_beztet.cad import MILLIMETRES, Part
from dolfinx_beztet.errors import InputError
from dolfinx_beztet.mesh import estimate_unknowns
from dolfinx_beztet.optimization import MeshSettings
from dolfinx_beztet.physics import Material

# For each length unit: the force in newtons, and the names of force, stress and mass.
_SYSTEMS = {
    "m": (1.0, "N", "Pa", "kg"),
    "cm": (1.0, "N", "N/cm²", "×100 kg"),
    "mm": (1.0, "N", "MPa", "t"),
    "in": (4.4482216152605, "lbf", "psi", "lbf·s²/in"),
}
# From gels and foams to diamond and osmium, in SI.
_MODULI = (1e4, 1.3e12)
_DENSITIES = (1.0, 23e3)
_WAVE_SPEEDS = (15.0, 2e4)
# Peak memory of a design iteration per unknown at degree 3; a matrix row grows with the degree.
_BYTES_PER_UNKNOWN = 4000


def describe_system(unit: str, mass: float | None) -> str:
    _, force, stress, mass_unit = _SYSTEMS[unit]
    system = f"Units: {unit}, {force}, {stress}, {mass_unit}, s."
    return system if mass is None else f"{system} The part's mass is {mass:.6g} {mass_unit}."


def material_warnings(unit: str, material: Material) -> list[str]:
    newtons, _, stress, _ = _SYSTEMS[unit]
    metres = MILLIMETRES[unit] / 1000
    pascals, kilograms_per_cubic_metre = newtons / metres**2, newtons / metres**4
    modulus = material.young * pascals
    is_plausible = _MODULI[0] <= modulus <= _MODULI[1]
    given = f"young = {material.young:g}"
    if material.density is not None:
        density = material.density * kilograms_per_cubic_metre
        is_plausible &= _DENSITIES[0] <= density <= _DENSITIES[1]
        is_plausible &= _WAVE_SPEEDS[0] <= (modulus / density) ** 0.5 <= _WAVE_SPEEDS[1]
        given += f" with density = {material.density:g}"
    steel = f"young = {210e9 / pascals:.3g} {stress} and density = {7850 / kilograms_per_cubic_metre:.3g}"
    return [] if is_plausible else [f"{given} fits no material in {unit}. Check the units: steel has {steel}."]


def check_memory(part: Part, mesh: MeshSettings, machines: int) -> None:
    unknowns = estimate_unknowns(part, mesh.size, mesh.degree, mesh.refinements, mesh.local, mesh.curvature)
    needed = unknowns * _BYTES_PER_UNKNOWN * max(0.5, (mesh.degree / 3) ** 1.5)
    available = machines * _machine_memory()
    if needed > available:
        raise InputError(
            f"This mesh would have about {unknowns:.2g} unknowns and need about {needed / 1e9:.3g} GB of memory, "
            f"and there are {available / 1e9:.3g} GB. The part's diagonal is {part.diagonal:.4g} {part.unit}: raise "
            "mesh.size and any local size, lower mesh.degree or mesh.refinements, or use more machines."
        )


def _machine_memory() -> int:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    # A container's limit, where there is one; the file reads "max" where there is none.
    with suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory
