"""What is particular to IGES files: their names and colours."""
