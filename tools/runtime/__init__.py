"""What a command's process needs from the system: signals, its log, and its end."""
