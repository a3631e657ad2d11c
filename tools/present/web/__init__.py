"""What the dashboard and the workbench share: their server, its guard, and the common scripts and styles."""
