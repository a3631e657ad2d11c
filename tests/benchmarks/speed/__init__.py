"""What `taut benchmark` measures of speed."""
