"""Many sites on one NATS JetStream server, the hub. Only `address` can be imported without nats-py."""
