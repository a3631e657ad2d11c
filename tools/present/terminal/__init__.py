"""Results and live estimates as text."""
