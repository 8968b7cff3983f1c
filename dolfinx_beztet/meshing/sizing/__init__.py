"""Step 1: how large the cells should be, and how many that makes."""
