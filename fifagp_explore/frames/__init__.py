"""What a screen shows, as plain numbers worked out from a snapshot."""
