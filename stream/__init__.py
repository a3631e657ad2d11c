"""What travels between nodes, and how."""
