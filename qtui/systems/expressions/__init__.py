"""Typed expressions: their grammar, the graph that they become, and its derivatives."""
