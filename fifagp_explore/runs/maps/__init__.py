"""Predictions over a map: its cells, the labelled grid, and its files."""
