"""Relative periodic orbits of fields. Start at `finder.py`."""
