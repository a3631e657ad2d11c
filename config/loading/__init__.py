"""From TOML files and tables of cables to checked setups, with plain words for mistakes."""
