"""Counts, their statistics, and their files."""
