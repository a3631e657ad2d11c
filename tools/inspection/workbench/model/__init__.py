"""A bridge as its inspector thinks of it, and the changes that can be made to one. Nothing here writes a file."""
