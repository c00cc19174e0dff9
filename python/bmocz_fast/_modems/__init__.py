"""From bits to samples: BMOCZ, the baselines, and a user's own."""
