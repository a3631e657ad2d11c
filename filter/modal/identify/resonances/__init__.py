"""Frequency, damping and shape of each line, measured with no cable physics."""
