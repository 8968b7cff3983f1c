"""The jobs, the setup page and the command."""
