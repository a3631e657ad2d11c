"""How far each mode swings, and the episodes in which that is large (docs/monitoring.md)."""
