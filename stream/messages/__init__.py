"""What travels, and its encoding. No sockets or files here."""
