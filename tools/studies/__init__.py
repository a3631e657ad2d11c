"""Repeatable measurements of accuracy and speed."""

# Keys of [cable]. A study's cable has just the length and mass that its setup gives.
EXACT = {"length_tolerance": 0, "mass_tolerance": 0}
