"""Linear elasticity and heat conduction on a Bézier mesh, and their responses."""
