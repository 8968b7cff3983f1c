"""Faces and edges by what they are and where they lie."""
