"""Our own C loops for elasticity, and the multigrid that runs on them."""
