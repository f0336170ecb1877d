"""Sending the changes of the screen to the terminal, no faster than the link takes them."""
