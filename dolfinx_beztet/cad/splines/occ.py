"""Splines from arrays to OpenCASCADE, and the kinks of OpenCASCADE's own geometry."""

from collections.abc import Callable
from itertools import product

import numpy as np
from OCP.BRepAdaptor import BRepAdaptor_Curve, BRepAdaptor_Surface
from OCP.collections import Array1_double, Array1_gp_Pnt, Array1_gp_Pnt2d, Array1_int, Array2_double, Array2_gp_Pnt
from OCP.Geom import Geom_BSplineCurve, Geom_BSplineSurface
from OCP.Geom2d import Geom2d_BSplineCurve
from OCP.GeomAbs import GeomAbs_C1, GeomAbs_C2, GeomAbs_C3, GeomAbs_CN
from OCP.gp import gp_Pnt, gp_Pnt2d

from dolfinx_beztet.cad.brep.edge import Edge
from dolfinx_beztet.cad.brep.face import Face
from dolfinx_beztet.cad.brep.nurbs import to_array, to_numpy
from dolfinx_beztet.cad.splines.bases import DEGREE, KnotVector, SplineSpace

type Kinks = dict[float, int]  # by parameter, the number of continuous derivatives


def spline_curve(axis: KnotVector, poles: np.ndarray) -> Geom_BSplineCurve | Geom2d_BSplineCurve:
    """A curve in space or in a parameter plane."""
    if poles.shape[1] == 2:
        points = to_array(Array1_gp_Pnt2d, [gp_Pnt2d(*pole) for pole in poles.tolist()])
        return Geom2d_BSplineCurve(points, *_knots(axis), axis.degree)
    points = to_array(Array1_gp_Pnt, [gp_Pnt(*pole) for pole in poles.tolist()])
    return Geom_BSplineCurve(points, *_knots(axis), axis.degree)


def spline_surface(space: SplineSpace, poles: np.ndarray) -> Geom_BSplineSurface:
    """The surface with these flattened poles."""
    rows, columns = space.shape
    places = list(product(range(1, rows + 1), range(1, columns + 1)))
    arrays = [Array2_gp_Pnt(1, rows, 1, columns)]
    for (i, j), pole in zip(places, poles.tolist(), strict=True):
        arrays[0].SetValue(i, j, gp_Pnt(*pole))
    if space.weights is not None:
        arrays.append(Array2_double(1, rows, 1, columns))
        for (i, j), weight in zip(places, space.weights.flat, strict=True):
            arrays[1].SetValue(i, j, weight)
    knots, repeats = zip(*map(_knots, space.axes), strict=True)
    return Geom_BSplineSurface(*arrays, *knots, *repeats, *(axis.degree for axis in space.axes))


def face_kinks(face: Face, direction: int) -> Kinks:
    """Where a face's surface is not smooth in u (0) or v (1)."""
    adaptor = BRepAdaptor_Surface(face.shape)
    if direction == 0:
        return _kinks(adaptor.NbUIntervals, adaptor.UIntervals)
    return _kinks(adaptor.NbVIntervals, adaptor.VIntervals)


def edge_kinks(edge: Edge) -> Kinks:
    """Where an edge's curve is not smooth."""
    adaptor = BRepAdaptor_Curve(edge.shape)
    return _kinks(adaptor.NbIntervals, adaptor.Intervals)


def _kinks(count: Callable, fill: Callable) -> Kinks:
    found: Kinks = {}
    for demand, smoothness in ((GeomAbs_CN, DEGREE - 1), (GeomAbs_C3, 2), (GeomAbs_C2, 1), (GeomAbs_C1, 0)):
        ends = Array1_double(1, count(demand) + 1)
        fill(ends, demand)
        found |= dict.fromkeys(to_numpy(ends)[1:-1].tolist(), smoothness)
    return found


def _knots(axis: KnotVector) -> tuple[Array1_double, Array1_int]:
    values, counts = np.unique(axis.knots, return_counts=True)
    return to_array(Array1_double, values.tolist()), to_array(Array1_int, counts.tolist())
