"""Work in the laboratory: tests on the bench, the tables of the papers, and the sizing of a computer."""

# Keys of [cable]. A simulated cable has just the length and mass that its setup gives.
EXACT = {"length_tolerance": 0, "mass_tolerance": 0}
