"""What is particular to STEP files: their text, units, bodies and names."""
