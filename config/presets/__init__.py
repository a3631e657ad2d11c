"""Commented setup files that `taut init` writes."""
