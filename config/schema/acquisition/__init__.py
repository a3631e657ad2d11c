"""The tables that say where samples come from, and what drives the shaker."""
