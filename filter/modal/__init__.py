"""The several-mode cable filter."""
