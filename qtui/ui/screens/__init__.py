"""What fills the terminal: a run, a sweep, the launcher."""
