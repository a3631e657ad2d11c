"""Fitting cables together: known tensions, added weights, and cables of one type."""
