"""What happens to a block on its way."""
