"""The `taut` command: a module for each subcommand, and the options that they share."""

from .app import main

__all__ = ["main"]
