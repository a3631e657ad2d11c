"""The setup file: schema, units and presets."""

from .errors import UserError
from .loading.setups import load_setup, load_setups, parse_setup
from .schema.setup import Setup

__all__ = ["Setup", "UserError", "load_setup", "load_setups", "parse_setup"]
