"""The peaks of a record, and the blows in it."""
