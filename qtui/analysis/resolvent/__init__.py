"""Resolvent analysis: how strongly a system, linearised about a state, amplifies a forcing."""
