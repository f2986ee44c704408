"""The app: parameter state, the background worker, and small Viewers over them."""
