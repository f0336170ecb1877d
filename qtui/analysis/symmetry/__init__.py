"""The symmetries of a system, and distances up to them. Start at `group.py`."""
