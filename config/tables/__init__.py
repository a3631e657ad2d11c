"""Small tables as people write them: one reader, and one parser each for headings, units, numbers and dates."""
