"""Judging a run: how it mixed, what it left over, how it scores, and what looks wrong."""
