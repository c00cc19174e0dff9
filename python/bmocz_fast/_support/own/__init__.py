"""A user's own function, code or modem: how it is called, and what makes two of them the same."""
