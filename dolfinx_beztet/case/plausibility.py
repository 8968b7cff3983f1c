"""Whether a case's material can be meant in its units."""

import numpy as np

from dolfinx_beztet.core.notices import Notice
from dolfinx_beztet.statement.conditions import Material
from dolfinx_beztet.statement.units import SYSTEMS

# From gels and foams to diamond and osmium, in SI.
_MODULI = (1e4, 1.3e12)
_DENSITIES = (1.0, 23e3)
_WAVE_SPEEDS = (15.0, 2e4)


def material_warnings(unit: str, material: Material) -> list[str]:
    system = SYSTEMS[unit]
    young = float(np.max(material.young))
    modulus = young * system.pascals
    is_plausible = _MODULI[0] <= modulus <= _MODULI[1]
    given = f"young = {young:g}"
    if material.density is not None:
        density = material.density * system.kilograms_per_cubic_metre
        is_plausible &= _DENSITIES[0] <= density <= _DENSITIES[1]
        is_plausible &= _WAVE_SPEEDS[0] <= (modulus / density) ** 0.5 <= _WAVE_SPEEDS[1]
        given += f" with density = {material.density:g}"
    steel = "young = {:.3g} and density = {:.3g}".format(*system.steel)
    text = f"{given} fits no material in the units {system}. In these, steel has {steel}."
    return [] if is_plausible else [Notice("implausible-material", text)]
