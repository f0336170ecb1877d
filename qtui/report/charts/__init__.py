"""Charts as rows of styled text."""
