"""When to call for a person: estimates and blocks in, changes of alarms out."""
