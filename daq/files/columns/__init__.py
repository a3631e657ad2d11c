"""What all readers have in common: columns, and what their names, units and settings say."""
