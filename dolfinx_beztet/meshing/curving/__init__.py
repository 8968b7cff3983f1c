"""Bending the cells onto the CAD faces, and their weights."""
