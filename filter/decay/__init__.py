"""Identification of a structure from free decay."""
