"""Step 4: splitting and relaxing, until every curved cell is valid."""
