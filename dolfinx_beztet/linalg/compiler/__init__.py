"""Compiling forms, and the cache that runs share."""
