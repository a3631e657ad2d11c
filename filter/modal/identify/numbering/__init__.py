"""Which peaks are the cable's, and which order each has."""
