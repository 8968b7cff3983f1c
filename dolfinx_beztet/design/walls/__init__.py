"""Walls: where rays start, where they leave the material, and which of them cross a wall rather than a corner."""
