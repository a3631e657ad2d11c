"""Accuracy on cables as inspectors meet them, and on records with no cable."""
