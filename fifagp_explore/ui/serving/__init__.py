"""The server, and what its tabs share."""
