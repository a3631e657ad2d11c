"""Simulated specimens, on a finite-element model of their own."""
