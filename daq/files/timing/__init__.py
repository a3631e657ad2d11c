"""From what a file says of time to evenly spaced samples."""
