"""Closed-form error rates. They share no code with the simulator, and so can check it."""
