"""Watching cables for years: the supervisor, the dashboard, notifications, collected files and trends."""
