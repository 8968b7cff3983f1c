"""Rational Bézier tetrahedra: the mesh, and forms and fields on it."""
