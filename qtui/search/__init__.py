"""From a problem to a plan, its driver and its summary. Nothing here writes a file."""
