"""Checks, files and terminal output that every layer uses."""
