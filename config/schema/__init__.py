"""One file for each table of the setup. Only `setup` knows them all."""
