"""Accuracy on bare cables: on a bench, in wind, and over time."""
