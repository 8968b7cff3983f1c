"""When a deflection stretches a skewed plate or strip, against the first term of the large-deflection solutions."""

import pytest
from mpi4py import MPI
from OCP.BRepPrimAPI import BRepPrimAPI_MakeBox

import dolfinx_beztet as beztet
from dolfinx_beztet import Elasticity, Load, Material, Support
from dolfinx_beztet.mechanics.problems.membrane import membrane_share

SPAN, YOUNG = 60, 2300  # the thickness is 1
TOP = {"faces": [6]}


def sheet(skew, *sides):
    return beztet.create_mesh(MPI.COMM_WORLD, skew.part(beztet.Part(BRepPrimAPI_MakeBox(*sides, 1).Solid())), 6, 3)


def share(elasticity):
    return membrane_share(elasticity.bezier, elasticity.stiffness(), elasticity.solution())


def codes(elasticity):
    return [(notice.code, notice.bearing) for notice in elasticity.warnings()]


def test_a_clamped_plate_is_unproven_from_about_half_its_thickness(skew):
    """Levy's square plate: the load grows by about 0.53 (w / t)². A quarter of it is modelled."""
    quarter, poisson = sheet(skew, SPAN / 2, SPAN / 2), 0.316
    supports = [Support({"faces": [1, 3]}), Support({"faces": [2, 4]}, "normal")]
    per_deflection = YOUNG / 12 / (1 - poisson**2) / (0.00126 * SPAN**4)
    for deflection, expected in [(0.3, []), (0.6, [("membrane", "unproven")])]:
        plate = Elasticity(
            quarter, Material(YOUNG, poisson), supports, [Load(TOP, pressure=deflection * per_deflection)]
        )
        assert codes(plate) == expected
        assert share(plate) == pytest.approx(0.53 * deflection**2, rel=0.08)


def test_a_strip_stretches_only_between_two_clamps(skew):
    """Between them its tension is E A ∫ w'² / 2L, which carries 0.73 (w / t)² of the load."""
    strip, material = sheet(skew, SPAN, 4), Material(YOUNG, 0)
    rigidity = YOUNG / 12
    both = Elasticity(strip, material, [Support({"faces": [1, 2]})], [Load(TOP, pressure=384 * rigidity / SPAN**4)])
    assert codes(both) == [("membrane", "unproven")]
    assert share(both) == pytest.approx(0.73, rel=0.03)
    one = Elasticity(strip, material, [Support({"faces": [1]})], [Load(TOP, pressure=5 * 8 * rigidity / SPAN**4)])
    assert one.max_displacement().value() == pytest.approx(5, rel=0.01)
    assert codes(one) == []
