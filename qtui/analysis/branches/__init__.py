"""Continuation of exact solutions in a parameter. Start at `diagram.py`."""
