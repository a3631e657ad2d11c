"""Records and surveys in the browser."""
