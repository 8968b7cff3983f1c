"""The terms of the weak form: the part, its supports and its loads."""
