"""PNG pictures, and the triangles that they show."""
