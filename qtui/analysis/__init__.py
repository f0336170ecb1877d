"""The chaotic reference, and what a loop or an orbit says about it."""
