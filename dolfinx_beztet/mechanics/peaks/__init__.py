"""The largest value of a field, and where stress is read."""
