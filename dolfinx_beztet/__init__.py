"""Structural shape optimisation that never leaves CAD."""
