"""Roots, and signals on their way through the parts that lie in Rust."""
