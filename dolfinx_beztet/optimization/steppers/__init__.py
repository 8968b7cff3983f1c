"""The optimisers that propose each step."""
