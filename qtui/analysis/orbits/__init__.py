"""Exact periodic orbits: candidate and verifying them, their stability and their sensitivities."""
