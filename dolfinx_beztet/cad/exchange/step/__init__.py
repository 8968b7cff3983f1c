"""What is particular to STEP files: their products, names and styles."""
