"""How the mesh follows the design."""
