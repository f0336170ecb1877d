"""Exact solutions, and the search for the steady ones. Start at `solution.py`."""
