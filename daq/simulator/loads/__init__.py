"""What shakes the simulated cable."""
