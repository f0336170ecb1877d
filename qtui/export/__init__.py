"""Results as data files and figures."""
