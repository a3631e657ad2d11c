"""Repeatable measurements of accuracy and speed."""
