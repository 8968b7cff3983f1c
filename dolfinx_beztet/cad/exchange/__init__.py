"""Reading and writing STEP and IGES files."""
