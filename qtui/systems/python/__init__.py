"""Users' Python functions: how they are called, and how they become an expression graph."""
