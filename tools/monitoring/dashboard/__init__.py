"""The browser dashboard: a read-only web server on the stream of estimates."""
