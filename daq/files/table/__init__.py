"""Finding the headings, units and rows of a table of text."""
