"""The dashboard. It reads run folders and drops commands in them, and never solves."""
