"""One Newton's method for steady states, waves, orbits and branches. Start at `iteration.py`."""
