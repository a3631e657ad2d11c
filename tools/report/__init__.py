"""Reports to hand in."""
