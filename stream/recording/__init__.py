"""Recordings: MCAP files, written and read."""
