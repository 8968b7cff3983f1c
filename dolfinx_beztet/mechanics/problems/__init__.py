"""The static problems of a held, loaded and heated part."""
