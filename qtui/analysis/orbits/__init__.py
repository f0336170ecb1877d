"""Exact periodic orbits: finding and verifying them, their stability and their sensitivities."""
