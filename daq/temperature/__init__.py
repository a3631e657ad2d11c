"""Temperature, which changes too slowly to be a channel: from an NI input or a column of a data file."""
