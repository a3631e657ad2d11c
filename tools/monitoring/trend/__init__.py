"""The long view of a store or a table: reading it, telling of it, and the owner's report."""
