"""Whether a case's numbers can be meant: its material, and the memory for its mesh."""

import os
from contextlib import suppress
from pathlib import Path

from dolfinx_beztet.cad import Part
from dolfinx_beztet.errors import InputError
from dolfinx_beztet.mesh import estimate_unknowns
from dolfinx_beztet.optimization import MeshSettings
from dolfinx_beztet.physics import Material
from dolfinx_beztet.physics.units import SYSTEMS

# From gels and foams to diamond and osmium, in SI.
_MODULI = (1e4, 1.3e12)
_DENSITIES = (1.0, 23e3)
_WAVE_SPEEDS = (15.0, 2e4)
# Peak memory of a design iteration per unknown at degree 3; a matrix row grows with the degree.
_BYTES_PER_UNKNOWN = 4500


def material_warnings(unit: str, material: Material) -> list[str]:
    system = SYSTEMS[unit]
    modulus = material.young * system.pascals
    is_plausible = _MODULI[0] <= modulus <= _MODULI[1]
    given = f"young = {material.young:g}"
    if material.density is not None:
        density = material.density * system.kilograms_per_cubic_metre
        is_plausible &= _DENSITIES[0] <= density <= _DENSITIES[1]
        is_plausible &= _WAVE_SPEEDS[0] <= (modulus / density) ** 0.5 <= _WAVE_SPEEDS[1]
        given += f" with density = {material.density:g}"
    steel = "young = {:.3g} and density = {:.3g}".format(*system.steel)
    return [] if is_plausible else [f"{given} fits no material in the units {system}. In these, steel has {steel}."]


def check_memory(part: Part, mesh: MeshSettings, machines: int, cure: str) -> None:
    unknowns = estimate_unknowns(part, mesh.size, mesh.degree, mesh.refinements, mesh.local, mesh.curvature)
    needed = unknowns * _BYTES_PER_UNKNOWN * max(0.5, (mesh.degree / 3) ** 1.5)
    available = machines * _machine_memory()
    if needed > available:
        raise InputError(
            f"This mesh would have about {unknowns:.2g} unknowns and need about {needed / 1e9:.3g} GB of memory, "
            f"and there are {available / 1e9:.3g} GB. The part's diagonal is {part.diagonal:.4g} {part.unit}: "
            f"{cure}, lower mesh.degree or mesh.refinements, or use more machines."
        )


def _machine_memory() -> int:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    # A container's limit, where there is one; the file reads "max" where there is none.
    with suppress(OSError, ValueError):
        memory = min(memory, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return memory
