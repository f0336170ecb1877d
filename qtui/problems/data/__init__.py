"""Readers of the data files that users bring: columns of text, and named arrays."""
