"""A survey's table of cables, as an inspector writes it."""
