"""Cells of text to typed columns: where a table starts, what its columns are called, and what they hold."""
