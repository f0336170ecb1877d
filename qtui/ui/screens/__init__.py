"""What fills the terminal: the home screen, a run, a sweep, a list of orbits."""
