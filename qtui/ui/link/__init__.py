"""The way to the terminal: what has changed on the screen, sent as fast as the link takes it."""
