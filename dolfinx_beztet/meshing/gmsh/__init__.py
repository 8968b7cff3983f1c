"""Straight cells from Gmsh, which runs in a process of its own."""
