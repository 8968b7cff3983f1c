"""Vibration and buckling."""
