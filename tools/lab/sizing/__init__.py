"""What `taut benchmark` measures, by which a user sizes a computer."""
