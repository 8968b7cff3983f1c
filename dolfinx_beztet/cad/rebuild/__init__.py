"""A solid whose faces have moved, under the same numbers."""
