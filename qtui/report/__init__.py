"""A summary as words, tables and charts, for the command line and the dashboard alike."""
