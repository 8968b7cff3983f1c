"""B-splines as arrays, and their fits to moved faces and edges."""
