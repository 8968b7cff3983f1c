"""Linear, nonlinear and eigenvalue solves."""
