"""Solvers that are all PETSc's and SLEPc's, on matrices that DOLFINx assembles."""
