from support.nats_server import forward, in_thread, serve, site, without_the_users_credentials  # noqa: F401
