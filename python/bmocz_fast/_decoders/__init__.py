"""From samples to bits."""
