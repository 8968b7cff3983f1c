"""A solid as numbered faces and edges, with their geometry as NumPy functions."""
