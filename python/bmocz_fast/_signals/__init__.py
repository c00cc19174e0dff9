"""Constellations, codewords, roots and waveforms."""
