"""Sensors that print a line of numbers for each sample, and keep time by a clock of their own."""
