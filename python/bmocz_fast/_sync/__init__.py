"""Synchronisers, which find a start or a frequency offset for the decoder inside them."""
