"""Reports to hand in: one page of HTML for a record, or for a bridge."""
