"""The largest eigenvalues of a symmetric pencil."""
