"""Filter workers that take their samples from a NATS server."""
