"""Monte-Carlo sweeps."""
