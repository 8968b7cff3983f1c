"""What is particular to IGES files: their units, bodies and names."""
