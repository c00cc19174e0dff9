"""Bursts in recordings."""
