"""When to call for a person: estimates and blocks in, events out."""
