"""What is simulated, and how one chunk of it runs."""
