"""Modems other than BMOCZ."""
